package caddymodule

import (
	"net/http"

	"github.com/caddyserver/caddy/v2"

	"github.com/riskgate/caddy-riskgate/internal/proof/page"
	"github.com/riskgate/caddy-riskgate/internal/util/reply"
)

const readyPath = page.Prefix + "ready"

// serveReady tells a load balancer whether to send requests here. It ignores PostgreSQL, Redis
// and the app: a node serves without them, and their outage would take out every node at once.
func serveReady(w http.ResponseWriter, startErr error) error {
	status, text := http.StatusOK, "ready\n"
	switch {
	case caddy.Exiting():
		status, text = http.StatusServiceUnavailable, "stopping\n"
	case startErr != nil:
		status, text = http.StatusServiceUnavailable, "not started\n"
	}
	reply.Send(w, status, "text/plain; charset=utf-8", []byte(text))
	return nil
}
