package caddymodule

import (
	"errors"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/internal/api/shieldlabs"
)

// findCredentials reports whether the path holds a key, and redacts the visit's copy.
func (v *visit) findCredentials() bool {
	path, found := shieldlabs.FindPath(v.path, v.app.registry, v.entrance.apis != nil)
	if !found || !path.Certain && v.entrance.apis == nil {
		return false
	}
	v.credentials, v.path = new(path), path.Redacted
	return true
}

// unredacted returns the request's escaped path, with the key that serveDiscreetly took out.
func (v *visit) unredacted(r *http.Request) string {
	if path := r.URL.EscapedPath(); v.credentials == nil || !strings.Contains(path, ":"+shieldlabs.Redacted) {
		return path
	}
	return v.credentials.Call
}

// serveDiscreetly serves a request whose path holds a key. Caddy has copied the
// request for its logs already, so it must neither write its access line nor be
// handed an error. A line with the key redacted takes their place.
func (v *visit) serveDiscreetly(r *http.Request, next caddyhttp.Handler) {
	caddyhttp.SetVar(r.Context(), caddyhttp.LogSkipVar, true)
	if v.credentials.Certain && v.entrance.apis != nil {
		// Other handlers log the path at debug level. The API reads the visit's copy.
		r.URL.Path, _ = url.PathUnescape(v.path)
		r.URL.RawPath = v.path
		r.RequestURI = r.URL.RequestURI()
	}
	method, started := r.Method, time.Now()
	err := next.ServeHTTP(&v.response, r)
	if err != nil && v.response.status == 0 {
		status := http.StatusInternalServerError
		if handlerErr, ok := errors.AsType[caddyhttp.HandlerError](err); ok && handlerErr.StatusCode != 0 {
			status = handlerErr.StatusCode
		}
		v.response.WriteHeader(status)
	}
	if v.entrance.hasAccessLog() || v.response.status >= http.StatusInternalServerError {
		v.app.logger.Named("access").Info("handled request",
			zap.Stringer("client_ip", extract(r).Addr), zap.String("method", method), zap.String("host", r.Host),
			zap.String("path", keep(v.path, maxRecordedPath)), zap.Int("status", v.response.status), zap.Duration("duration", time.Since(started)))
	}
}
