package caddymodule

import (
	"net/http"

	"github.com/caddyserver/caddy/v2"

	"github.com/riskgate/caddy-riskgate/internal/proof/page"
	"github.com/riskgate/caddy-riskgate/internal/util/reply"
)

const readyPath = page.Prefix + "ready"

// serveReady answers a load balancer's probe, and reports whether the request was one. It ignores PostgreSQL,
// Redis and the app: a node serves without them, and their outage would take out every node at once.
func serveReady(w http.ResponseWriter, r *http.Request) bool {
	if r.URL.Path != readyPath {
		return false
	}
	status, text := http.StatusOK, "ready\n"
	if caddy.Exiting() {
		status, text = http.StatusServiceUnavailable, "stopping\n"
	}
	reply.Send(w, status, "text/plain; charset=utf-8", []byte(text))
	return true
}
