package shieldlabs

import (
	"net/url"
	"slices"
	"strings"

	"github.com/riskgate/caddy-riskgate/internal/site"
)

// Redacted stands where a secret was.
const Redacted = "REDACTED"

var routes = []string{"history", "profile", "callback"}

// Path is a URL path that carries credentials: [/mount]/{domain}:{secret}/{route}...
type Path struct {
	Domain, Secret string
	// Route is the escaped path after the credentials, and Call is the same with them.
	Route, Call string
	// Redacted is the escaped path with nothing of the secret left.
	Redacted string
	// AtRoot is set when the credentials are the first segment.
	AtRoot bool
	// Certain is set when it names a known site or holds a real key. Otherwise it
	// only has the shape, and may be an app's own, such as /User:Ann/history.
	Certain bool
}

// FindPath looks for credentials in an escaped path. It also finds mistyped ones,
// since those are mostly the real secret. Finding a key that has no colon before it
// costs a hash for each segment, so unless thorough is set only long segments are tried.
func FindPath(escaped string, sites *site.Registry, thorough bool) (Path, bool) {
	thorough = thorough || hasLongKey(escaped, sites)
	if !thorough && !strings.Contains(escaped, ":") && !strings.Contains(escaped, "%3A") && !strings.Contains(escaped, "%3a") {
		return Path{}, false
	}
	raw := strings.Split(strings.TrimPrefix(escaped, "/"), "/")
	segments := make([]string, len(raw))
	for i := range raw {
		var err error
		if segments[i], err = url.PathUnescape(raw[i]); err != nil {
			segments[i] = raw[i]
		}
	}
	for i, segment := range segments {
		domain, secret, found := strings.Cut(segment, ":")
		if thorough && sites.IsKey(segment) {
			domain, secret = "", segment
		} else if !found {
			continue
		}
		_, known := sites.Named(domain)
		// A port may follow a known domain: in an app's path, or by mistake before the secret.
		lastPart := secret[strings.LastIndexByte(secret, ':')+1:]
		certain := known != nil && !isPort(secret) || sites.IsKey(secret) || sites.IsKey(lastPart)
		if !certain && (i+1 == len(segments) || !isRoute(segments[i+1])) {
			continue
		}
		routeAt := slices.IndexFunc(segments[i+1:], isRoute)
		// Whatever lies before the route may be more of a secret that has a slash in it.
		kept := append(raw[:i:i], url.PathEscape(domain)+":"+Redacted)
		if routeAt >= 0 {
			kept = append(kept, raw[i+1+routeAt:]...)
		}
		return Path{Domain: domain, Secret: secret, Route: "/" + strings.Join(raw[i+1:], "/"), Call: "/" + strings.Join(raw[i:], "/"),
			Redacted: "/" + strings.Join(kept, "/"), AtRoot: i == 0, Certain: certain}, true
	}
	return Path{}, false
}

func hasLongKey(escaped string, sites *site.Registry) bool {
	const long = 16
	for segment := range strings.SplitSeq(escaped, "/") {
		if len(segment) < long {
			continue
		}
		if plain, err := url.PathUnescape(segment); err == nil && sites.IsKey(plain) {
			return true
		}
	}
	return false
}

func isRoute(segment string) bool { return slices.Contains(routes, segment) }

func isPort(text string) bool { return len(text) <= 5 && strings.Trim(text, "0123456789") == "" }
