// Package purpose tells what a request is for: a page that a person will see, a script's call, or a form.
package purpose

import (
	"net/http"
	"strings"

	"github.com/riskgate/caddy-riskgate/internal/client/useragent"
	"github.com/riskgate/caddy-riskgate/internal/util/headers"
)

// TurboStream is the media type of a page update that Turbo applies.
const TurboStream = "text/vnd.turbo-stream.html"

// IsNavigation reports whether a person will see the response as a page.
func IsNavigation(r *http.Request) bool {
	mode := headers.First(r.Header, "Sec-Fetch-Mode")
	if mode == "navigate" {
		return true
	}
	if accept := headers.First(r.Header, "Accept"); !strings.HasPrefix(accept, "text/html") {
		// NetSurf, ELinks and Links ask for a page as for anything else.
		return mode == "" && strings.HasPrefix(accept, "*/*") && useragent.Parse(r.UserAgent()).Small
	}
	if mode == "" {
		return !isTurbo(r) && headers.First(r.Header, "X-Requested-With") != "XMLHttpRequest" && headers.First(r.Header, "Upgrade") == ""
	}
	// A service worker that passes a navigation on may change its mode.
	return headers.First(r.Header, "Upgrade-Insecure-Requests") == "1"
}

// IsRead reports whether the request's method is one that submits nothing.
func IsRead(r *http.Request) bool {
	return r.Method == http.MethodGet || r.Method == http.MethodHead || r.Method == http.MethodOptions
}

// IsTurboUpdate reports a form's or a frame's request. When a link's is refused, Turbo follows the link itself.
func IsTurboUpdate(r *http.Request) bool {
	return strings.HasPrefix(headers.First(r.Header, "Accept"), TurboStream) || headers.First(r.Header, "Turbo-Frame") != ""
}

func isTurbo(r *http.Request) bool {
	return headers.First(r.Header, "X-Turbo-Request-Id") != "" || IsTurboUpdate(r)
}
