package caddymodule

import (
	"net/http"
	"net/url"
	"strings"

	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/riskgate/caddy-riskgate/internal/gate"
	"github.com/riskgate/caddy-riskgate/internal/proof/page"
)

// Envoy's ext_authz filter asks with a copy of the client's request, and reads the answer in its
// own way. This file translates both, so that the gate knows one kind of question.

const (
	proxyEnvoy = "envoy"

	bareQuestionWarning = "Envoy's question has no X-Forwarded-For, so every client is judged as the proxy: " +
		"have it send the client's headers, as examples/envoy does"
)

// restateEnvoyQuestion puts the question as other proxies do, in place. Envoy passes on
// whatever a client wrote in the headers that they use, so none of that may remain.
func restateEnvoyQuestion(r *http.Request) {
	r.Header.Set("X-Forwarded-Method", r.Method)
	r.Header.Set("X-Forwarded-Uri", r.RequestURI)
	r.Header.Set("X-Forwarded-Host", r.Host)
	for _, name := range []string{"X-Original-Method", "X-Original-Uri", "X-Original-Url", "X-Real-Ip"} {
		delete(r.Header, name)
	}
	delete(r.Header, "Content-Length") // It is the question's, and not the client's.
	*r.URL = url.URL{Path: "/"}
}

// isEnvoyQuestion tells a question about one of Riskgate's own paths from a request for it. To serve
// a question a script would be to answer 200, and Envoy would then send the request to the app.
func isEnvoyQuestion(r *http.Request) bool {
	isRouted := strings.Contains(r.URL.EscapedPath(), page.Prefix)
	// Envoy marks its own requests so, and may mark those of a private network too.
	// But a browser's GET states no length, and our scripts' POSTs have bodies.
	return !isRouted || r.Header.Get("X-Envoy-Internal") == "true" && r.Header.Get("Content-Length") == "0"
}

// envoyAnswer writes an answer as Envoy needs it.
type envoyAnswer struct {
	*caddyhttp.ResponseWriterWrapper
}

func answerToEnvoy(w http.ResponseWriter) http.ResponseWriter {
	return envoyAnswer{&caddyhttp.ResponseWriterWrapper{ResponseWriter: w}}
}

func (w envoyAnswer) WriteHeader(status int) {
	header := w.Header()
	if status == http.StatusNoContent {
		// Envoy overwrites the headers that the answer has. A client's copies of the others would reach the app.
		header.Set("X-Envoy-Auth-Headers-To-Remove", strings.Join(absentAppHeaders(header), ","))
	}
	w.ResponseWriter.WriteHeader(envoyStatus(status, header))
}

// envoyStatus returns the status that means the same to Envoy. It allows a request only on a 200. It takes
// a 5xx for a fault of ours, so it drops the page, and lets the request in if it is set to fail open.
func envoyStatus(status int, header http.Header) int {
	switch {
	case status == http.StatusNoContent:
		return http.StatusOK
	case status < http.StatusInternalServerError:
		return status
	case header["Retry-After"] != nil:
		return http.StatusTooManyRequests
	}
	return http.StatusForbidden
}

func absentAppHeaders(header http.Header) (names []string) {
	for _, word := range gate.HeaderWords() {
		name := "riskgate-" + strings.ReplaceAll(word, "_", "-")
		if header.Values(name) == nil {
			names = append(names, name)
		}
	}
	return names
}
