//go:build unix

package compat

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/riskgate/caddy-riskgate/internal/api"
	"github.com/riskgate/caddy-riskgate/internal/dashboard"
	"github.com/riskgate/caddy-riskgate/internal/gate"
	running "github.com/riskgate/caddy-riskgate/internal/node"
	"github.com/riskgate/caddy-riskgate/internal/site"
	"github.com/riskgate/caddy-riskgate/internal/state"
	"github.com/riskgate/caddy-riskgate/internal/state/statetest"
)

// signIns are an unused link, and the Set-Cookie lines of an operator and of a key over HTTPS.
type signIns struct{ Link, Operator, Key string }

// board is a dashboard on the fixtures' clock, which a real Caddy cannot be.
type board struct {
	*dashboard.Dashboard
	node  *running.Node
	sites *site.Registry
	ended statetest.Ledger
}

func openBoard(t *testing.T) board {
	memory, ended := state.NewMemory(1024), statetest.Ledger{}
	// This is as much of a node as signing in and the site's page need.
	core := &gate.Core{Config: gate.Config{Secrets: secrets, State: memory, Now: clock}}
	n := &running.Node{Core: core, SharedLedger: ended, Started: then}
	core.Sites = configured(t, openSites(t, t.TempDir()), configCallback, then)
	return board{dashboard.New(n, &api.Router{Core: core}), n, core.Sites, ended}
}

// signIn returns the cookie that is set, if any.
func (b board) signIn(field, value string, secure bool) string {
	r := httptest.NewRequest(http.MethodPost, "/dashboard/sign-in", strings.NewReader(url.Values{field: {value}}.Encode()))
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	w := httptest.NewRecorder()
	b.Serve(w, r, dashboard.Client{Secure: secure})
	return w.Header().Get("Set-Cookie")
}

func (b board) follow(link string) string {
	_, fragment, _ := strings.Cut(link, "#")
	return b.signIn("link", fragment, false)
}

func (b board) showsSite(t *testing.T, cookie string) bool {
	w := httptest.NewRecorder()
	b.Serve(w, httptest.NewRequest(http.MethodGet, "/dashboard/site", nil), dashboard.Client{Cookies: sentBack(t, cookie)})
	return w.Code == http.StatusOK && strings.Contains(w.Body.String(), declaredDomain)
}

func signInEachWay(t *testing.T) signIns {
	b := openBoard(t)
	return signIns{
		Link:     dashboard.Link(b.node, declaredDomain, false),
		Operator: b.follow(dashboard.Link(b.node, declaredDomain, false)),
		Key:      b.signIn("key", configKeys[0], true),
	}
}

func TestReleasedSignInsStillOpenTheDashboard(t *testing.T) {
	eachHanded(t, func(t *testing.T, h handed) {
		b := openBoard(t)
		equal(t, "a link", b.showsSite(t, b.follow(h.Dashboard.Link)), true)
		equal(t, "the cookie from its second use", b.follow(h.Dashboard.Link), "")
		equal(t, "a key's cookie", b.showsSite(t, h.Dashboard.Key), true)

		must(t, b.sites.RevokeKey(declaredDomain, got(b.sites.Find(declaredDomain))(t).Keys[0].ID))
		equal(t, "the same once the key is revoked", b.showsSite(t, h.Dashboard.Key), false)
		equal(t, "an operator's cookie", b.showsSite(t, h.Dashboard.Operator), true)
	})
}
