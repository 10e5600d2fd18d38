// Command app is a small site to put behind Riskgate. It shows how an app reads
// what the gate tells it. Run it with the Caddyfile in this folder.
package main

import (
	"flag"
	"fmt"
	"log"
	"net/http"
	"time"
)

func main() {
	address := flag.String("listen", "127.0.0.1:9000", "where to listen; only Caddy should be able to reach it")
	flag.Parse()
	routes := http.NewServeMux()
	routes.HandleFunc("GET /{$}", home)
	routes.HandleFunc("GET /healthz", func(http.ResponseWriter, *http.Request) {})
	routes.HandleFunc("POST /comments", comment)
	server := &http.Server{Addr: *address, Handler: routes, ReadHeaderTimeout: 10 * time.Second}
	log.Fatal(server.ListenAndServe())
}

func home(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	for _, name := range []string{"Riskgate-Decision", "Riskgate-Score", "Riskgate-Signals", "Riskgate-Request-Id"} {
		_, _ = fmt.Fprintf(w, "%s: %s\n", name, r.Header.Get(name)) //nolint:gosec // Plain text.
	}
}

// comment gets doubtful requests too, because of on_challenge forward, and has a
// gentler answer to them than a challenge page.
func comment(w http.ResponseWriter, r *http.Request) {
	if r.Header.Get("Riskgate-Decision") == "challenge" {
		w.WriteHeader(http.StatusAccepted)
		_, _ = fmt.Fprintln(w, "Thank you. Your comment will appear once a moderator has seen it.")
		return
	}
	_, _ = fmt.Fprintln(w, "Thank you. Your comment is published.")
}
