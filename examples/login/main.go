// Command login is a site with two login forms: Riskgate guards one at the proxy,
// and the app asks the evaluate API about the other. Any name signs in with the
// password "demo". Run it with the Caddyfile in this folder.
package main

import (
	"bytes"
	"context"
	"encoding/json"
	"flag"
	"html/template"
	"log"
	"net/http"
	"os"
	"strings"
	"time"
)

var (
	listen = flag.String("listen", "127.0.0.1:9000", "where to listen; only Caddy should be able to reach it")
	api    = flag.String("api", "http://127.0.0.1:8787", "where riskgate_api is")
)

var page = template.Must(template.New("").Parse(`<!doctype html>
<html lang="en">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Sign in</title>
<script src="/.riskgate/client.js"></script>
<h1>{{.Message}}</h1>
<form method="post" action="/login">
<h2>Guarded at the proxy</h2>
<label>Name <input name="name" required></label> <label>Password <input name="password" type="password"></label> <button>Sign in</button>
</form>
<form method="post" action="/checked-login" data-riskgate="{{.Challenge}}">
<h2>Checked through the API</h2>
<label>Name <input name="name" required></label> <label>Password <input name="password" type="password"></label> <button>Sign in</button>
</form>`))

func main() {
	flag.Parse()
	routes := http.NewServeMux()
	routes.HandleFunc("GET /{$}", func(w http.ResponseWriter, _ *http.Request) { show(w, http.StatusOK, "Sign in", "") })
	routes.HandleFunc("POST /login", guardedLogin)
	routes.HandleFunc("POST /checked-login", checkedLogin)
	server := &http.Server{Addr: *listen, Handler: http.MaxBytesHandler(routes, 64<<10), ReadHeaderTimeout: 10 * time.Second}
	log.Fatal(server.ListenAndServe())
}

func show(w http.ResponseWriter, status int, message, challenge string) {
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.WriteHeader(status)
	_ = page.Execute(w, map[string]string{"Message": message, "Challenge": challenge}) // It fails only if the client has left.
}

func isRight(r *http.Request) bool { return r.PostFormValue("password") == "demo" }

func finish(w http.ResponseWriter, right, doubtful bool) {
	switch {
	case !right:
		show(w, http.StatusUnauthorized, "Wrong name or password", "")
	case doubtful:
		show(w, http.StatusOK, "A real app would now ask for a second factor", "")
	default:
		show(w, http.StatusOK, "Signed in", "")
	}
}

// guardedLogin knows nothing of Riskgate but one header, and reading that is optional.
func guardedLogin(w http.ResponseWriter, r *http.Request) {
	finish(w, isRight(r), r.Header.Get("Riskgate-Decision") == "challenge")
}

// checkedLogin asks before it looks at the password, and reports the outcome afterwards.
func checkedLogin(w http.ResponseWriter, r *http.Request) {
	before := evaluate(r, "full", "ATTEMPTED", "")
	switch {
	case before.Decision == "BLOCK":
		show(w, http.StatusForbidden, "Refused", "")
	case before.Challenge.Type == "captcha":
		show(w, http.StatusForbidden, "Please try once more", before.Challenge.Token)
	default:
		evaluate(r, "risk", map[bool]string{true: "SUCCESSFUL", false: "FAILED"}[isRight(r)], before.Result)
		finish(w, isRight(r), before.Decision == "CHALLENGE")
	}
}

type verdict struct {
	Decision  string
	Challenge struct{ Type, Token string }
	Result    string `json:"botbye_result"`
	Error     *struct{ Message string }
}

// evaluate lets the visitor in if the API cannot be reached.
func evaluate(r *http.Request, kind, status, earlier string) (v verdict) {
	headers := map[string]string{"Host": r.Host}
	for name, values := range r.Header {
		headers[name] = strings.Join(values, ", ")
	}
	body, _ := json.Marshal(map[string]any{
		"type": kind, "server_key": os.Getenv("RISKGATE_SECRET_KEY"), "botbye_result": earlier,
		"event": map[string]string{"type": "login", "status": status}, "user": map[string]string{"account_id": r.PostFormValue("name")},
		"request": map[string]any{
			"ip": r.Header.Get("X-Forwarded-For"), "token": r.PostFormValue("riskgate_token"), "headers": headers, "request_method": r.Method, "request_uri": r.URL.Path,
		},
	})
	// A visitor who hangs up must not keep a failure from being reported.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(r.Context()), 5*time.Second)
	defer cancel()
	call, err := http.NewRequestWithContext(ctx, http.MethodPost, *api+"/api/v1/protect/evaluate", bytes.NewReader(body))
	if err == nil {
		var response *http.Response
		if response, err = http.DefaultClient.Do(call); err == nil {
			err = json.NewDecoder(response.Body).Decode(&v)
			_ = response.Body.Close()
		}
	}
	if err != nil || v.Error != nil {
		log.Println("evaluate:", err, v.Error)
	}
	return v
}
