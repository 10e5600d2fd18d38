package page

import (
	"bytes"
	_ "embed"
	"net/http"
	"strings"

	"github.com/riskgate/caddy-riskgate/internal/util/reply"
)

//go:embed back.html
var backText string

// The steps are pages that a browser leaves at once. web/resume.js says why.
var steps = map[string]*Template{
	"back":   {name: "back", text: backText},
	"follow": {name: "follow", text: strings.Replace(backText, "back.js", "follow.js", 1)},
}

// ServeStep writes "back", which goes back, or "follow", which opens the path in its fragment as another site would.
func ServeStep(w http.ResponseWriter, r *http.Request, name string) error {
	step := steps[name]
	data := &Data{Language: Negotiate(r.Header.Get("Accept-Language"))}
	var body bytes.Buffer
	err := step.execute(&body, "", data)
	step.SetHeaders(w.Header(), data)
	if name == "follow" {
		w.Header().Add("Content-Security-Policy", "sandbox allow-scripts")
		w.Header().Set("Referrer-Policy", "no-referrer")
	}
	reply.Send(w, http.StatusOK, "", body.Bytes())
	return err
}
