package need

import (
	"net/http"
	"strings"

	"github.com/riskgate/caddy-riskgate/internal/client/useragent"
)

// IsSmallBrowser reports whether the client is a browser that runs too few scripts to answer a challenge.
func IsSmallBrowser(agent *useragent.Agent) bool { return agent.TextOnly || agent.Small }

// Anything is for clients that a person steers.
func Anything(Request) bool { return true }

// Reads is for clients that may be sent to any URL.
func Reads(r Request) bool { return r.Method == http.MethodGet || r.Method == http.MethodHead }

// IsHomePage reports whether the request is for the root, with no query.
func (r Request) IsHomePage() bool { return r.path == "/" && r.Query == "" }

// Hooks is what webhook senders post.
func Hooks(r Request) bool {
	return r.Method == http.MethodPost && r.pathHas("hook", "callback", "notif", "/ipn", "/events", "stripe", "paypal", "wc-api")
}

// Git covers the smart and dumb protocols, and Git LFS.
func Git(r Request) bool {
	return r.pathHas("/info/lfs/", "/gitlab-lfs/") ||
		r.Method == http.MethodPost && r.pathEnds("/git-upload-pack", "/git-receive-pack") ||
		Reads(r) && (r.pathEnds("/info/refs", "/head") || r.pathHas("/objects/"))
}

// Registry covers the OCI distribution API and its token service.
func Registry(r Request) bool {
	return strings.HasPrefix(r.path+"/", "/v2/") && IsPlainPath(r.path) ||
		(Reads(r) || r.Method == http.MethodPost) && r.pathEnds("/token", "/jwt/auth")
}
