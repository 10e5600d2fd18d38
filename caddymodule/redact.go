package caddymodule

import (
	"net/http"
	"net/url"
	"strings"

	"github.com/riskgate/caddy-riskgate/internal/api/shieldlabs"
	"github.com/riskgate/caddy-riskgate/internal/redact"
)

// redactLogs keeps keys out of this config's logs. It needs the config's sites.
func (a *App) redactLogs() {
	if !wrapLogs(a.ctx, redact.Wrapper(a.registry, a.keys)) {
		a.logger.Error("this version of Caddy gives no way to keep API keys out of its logs: " +
			"build with the one in Riskgate's go.mod")
	}
}

// redactKey takes an API's key out of the path that the visit records.
func (x *exchange) redactKey() {
	hasAPI := x.entrance.apis != nil
	path, found := shieldlabs.FindPath(x.visit.Path(), x.entrance.app.registry, hasAPI)
	if found && (path.Certain || hasAPI) {
		x.key = new(path)
		x.visit.Redact(path.Redacted)
	}
}

// withholdKey takes the key out of a request to a block with an API, so that no trace and no
// upstream gets it. The API reads the exchange's copy.
func (x *exchange) withholdKey(r *http.Request) {
	if x.key != nil && x.key.Certain && x.entrance.apis != nil {
		r.URL.Path, _ = url.PathUnescape(x.key.Redacted)
		r.URL.RawPath = x.key.Redacted
		r.RequestURI = r.URL.RequestURI()
	}
}

// pathWithKey returns the request's escaped path, with the key that withholdKey took out.
func (x *exchange) pathWithKey(r *http.Request) string {
	path := r.URL.EscapedPath()
	if x.key != nil && strings.Contains(path, ":"+shieldlabs.Redacted) {
		return x.key.Call
	}
	return path
}
