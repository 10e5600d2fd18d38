package gate

import (
	"net/http"
	"slices"
	"strings"

	"github.com/riskgate/caddy-riskgate/internal/proof/challenge"
	"github.com/riskgate/caddy-riskgate/internal/proof/page"
	"github.com/riskgate/caddy-riskgate/internal/proof/pass"
	"github.com/riskgate/caddy-riskgate/internal/util/reply"
)

// ServeOwn answers a request under /.riskgate/, at the root or at one of the checks' base paths,
// and reports whether it was one. The first check lends its site and policy to client.js. If
// there is none, the site's own policy applies.
func (v *Visit) ServeOwn(w http.ResponseWriter, r *http.Request, checks []*Check) bool {
	core := v.core
	if len(checks) == 0 {
		checks = []*Check{core.siteCheck}
	}
	basePath, name, found := strings.Cut(r.URL.Path, page.Prefix)
	hasBasePath := func(check *Check) bool {
		return core.settingsFor(check, core.Sites.ForHost(r.Host)).style.BasePath == basePath
	}
	if !found || basePath != "" && !slices.ContainsFunc(checks, hasBasePath) {
		return false
	}
	if page.ServeFile(w, r, name) {
		return true
	}
	switch name {
	case "answer", "renew":
		site, result := core.challenges.ServeAnswer(w, r, core.challengeCall(r, v.peerOf(r), v.cookies))
		if name == "renew" && result == challenge.Solved {
			core.countChallenge(site, issued) // A call's challenge counts only once a script takes it up.
		}
		core.countChallenge(site, result)
	case linkName:
		core.serveLink(w, r, v.peerOf(r).Addr)
	case "confirm":
		core.challenges.ServeConfirm(w, r, core.challengeCall(r, v.peerOf(r), v.cookies))
	case "back", "follow":
		core.Fault("page", page.ServeStep(w, r, name))
	case "identify", "token", "puzzle":
		v.serveClient(w, r, name, checks[0])
	default:
		reply.Error(w, http.StatusNotFound, "not_found")
	}
	return true
}

func (c *Core) challengeCall(r *http.Request, peer Peer, cookies pass.Cookies) challenge.Call {
	return challenge.Call{
		Host:       r.Host,
		UserAgent:  r.UserAgent(),
		Secure:     peer.Scheme == "https",
		Addr:       peer.Addr,
		Cookies:    cookies,
		Now:        c.Now(),
		PassDomain: func(site string) string { return c.passDomain(site, r.Host) },
	}
}
