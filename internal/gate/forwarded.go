package gate

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"golang.org/x/net/http/httpguts"

	"github.com/riskgate/caddy-riskgate/internal/site"
	"github.com/riskgate/caddy-riskgate/internal/util/headers"
)

// ForwardedScheme returns what a trusted proxy says the client used: "https", "http", or "" if it does not say.
func ForwardedScheme(header http.Header) string {
	switch scheme := strings.ToLower(firstListed(header, "X-Forwarded-Proto")); scheme {
	case "https", "http", "wss", "ws": // Traefik uses the last two for a WebSocket.
		return strings.Replace(scheme, "ws", "http", 1)
	}
	return ""
}

// ForwardedHost returns the host that a trusted proxy says the client asked for, or "".
func ForwardedHost(header http.Header) string {
	if host := firstListed(header, "X-Forwarded-Host"); httpguts.ValidHostHeader(host) {
		return host
	}
	return ""
}

// firstListed is for a header that each proxy in a chain adds to.
func firstListed(header http.Header, name string) string {
	value, _, _ := strings.Cut(headers.First(header, name), ",")
	return strings.TrimSpace(value)
}

// readForwarded turns a proxy's question into the request that it asks about, in place.
//
// Proxies spell the question in two ways, X-Forwarded-* and X-Original-*. A proxy replaces the
// headers of its own spelling, but passes on a client's in the other. We cannot tell which is
// whose, so all that are there must agree.
func readForwarded(r *http.Request) error {
	original, err := readOriginalURL(r.Header)
	if err != nil {
		return err
	}
	method, err := agreed("method", r.Header["X-Forwarded-Method"], r.Header["X-Original-Method"])
	if err != nil {
		return err
	}
	uri, err := agreed("URI", r.Header["X-Forwarded-Uri"], r.Header["X-Original-Uri"], original.uri)
	if err != nil {
		return err
	}
	host := ForwardedHost(r.Header)
	switch {
	case method == "" || uri == "":
		return errors.New("it lacks the client's method or URI: have the proxy send X-Forwarded-Method and X-Forwarded-Uri")
	case !httpguts.ValidHeaderFieldName(method) || len(method) > 32:
		return errors.New("the client's method is malformed")
	case host != "" && original.host != "" && site.Normalize(host) != site.Normalize(original.host):
		return errDisagreement("host")
	}
	target, err := parseTarget(uri)
	if err != nil {
		return err
	}
	if original.scheme != "" && ForwardedScheme(r.Header) == "" {
		r.Header.Set("X-Forwarded-Proto", original.scheme)
	}
	r.Method, r.RequestURI, *r.URL = method, uri, *target
	r.Host = cmp.Or(host, original.host, r.Host)
	return nil
}

// originalURL is the parts of X-Original-URL, which some proxies fill with only the URI.
type originalURL struct {
	scheme, host string
	uri          []string
}

func readOriginalURL(header http.Header) (originalURL, error) {
	text, err := agreed("URI", header["X-Original-Url"])
	if text == "" {
		return originalURL{}, err
	}
	scheme, rest, isAbsolute := strings.Cut(text, "://")
	if !isAbsolute || strings.HasPrefix(text, "/") {
		return originalURL{uri: []string{text}}, nil
	}
	host, uri, _ := strings.Cut(rest, "/")
	if !httpguts.ValidHostHeader(host) {
		return originalURL{}, errors.New("the client's host is malformed")
	}
	return originalURL{scheme, host, []string{"/" + uri}}, nil
}

// agreed returns the one value that some headers give, or "" if they give none.
func agreed(what string, headers ...[]string) (value string, err error) {
	for _, values := range headers {
		for _, next := range values {
			if value != "" && next != "" && next != value {
				return "", errDisagreement(what)
			}
			value = cmp.Or(value, next)
		}
	}
	return value, nil
}

func errDisagreement(what string) error {
	return fmt.Errorf("its headers disagree on the client's %s: have the proxy remove the X-Forwarded-* and X-Original-* headers that it does not set", what)
}

func parseTarget(uri string) (*url.URL, error) {
	target, err := url.ParseRequestURI(uri)
	// No browser sends a "#". Apps differ on whether the path ends there.
	if err != nil || !strings.HasPrefix(uri, "/") && uri != "*" || strings.Contains(uri, "#") {
		return nil, errors.New("the client's URI is malformed")
	}
	return target, nil
}
