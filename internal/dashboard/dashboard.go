// Package dashboard serves the pages where an operator sees what the gate does to one
// site, and why. They are rendered here, load nothing from other hosts, and link to
// each other relatively, so they work under any prefix.
package dashboard

import (
	"context"
	"errors"
	"net/http"
	"net/netip"
	"strings"

	"golang.org/x/sync/semaphore"

	"github.com/riskgate/caddy-riskgate/internal/api"
	"github.com/riskgate/caddy-riskgate/internal/node"
	"github.com/riskgate/caddy-riskgate/internal/proof/pass"
	"github.com/riskgate/caddy-riskgate/internal/records"
	"github.com/riskgate/caddy-riskgate/internal/records/top"
	"github.com/riskgate/caddy-riskgate/internal/util/reply"
)

// mountPath is where the dashboard is, under the API's own root.
const mountPath = "/dashboard"

const (
	contentPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
	maxForm       = 32 << 10
	// maxReaders pages and exports read History at once. The rest wait.
	maxReaders = 4
)

// searcher is the part of a [records.Log] that can be slow, or fail part of the way.
type searcher interface {
	Page(context.Context, records.Search) (records.Page, error)
	Top(context.Context, records.Search, ...top.Kind) (records.Ranking, error)
}

// Dashboard is safe for concurrent use.
type Dashboard struct {
	node     *node.Node
	api      *api.Router
	history  searcher
	readers  *semaphore.Weighted
	sessions *sessions
}

// New returns a running config's dashboard, beside some APIs. It shares their sites, keys and clock.
func New(n *node.Node, router *api.Router) *Dashboard {
	return &Dashboard{
		node:     n,
		api:      router,
		history:  n.Core.Records,
		readers:  semaphore.NewWeighted(maxReaders),
		sessions: sessionsOf(n),
	}
}

// Client is what the gate knows of a request's sender.
type Client struct {
	Addr    netip.Addr
	Secure  bool
	Cookies pass.Cookies
}

// call is one request.
type call struct {
	*Dashboard
	Client
	w       http.ResponseWriter
	r       *http.Request
	session *session // nil until signed in
	// folder is the site that the path names, if it names one.
	folder string
	// isLive is set by a page that is to refresh itself.
	isLive bool
}

// routes need a session, by method and name.
var routes = map[string]func(*call) error{
	"GET ":             (*call).overview,
	"GET search":       (*call).search,
	"GET request":      (*call).request,
	"GET export":       (*call).export,
	"GET top":          (*call).top,
	"GET rule":         forManagers((*call).previewRule),
	"POST rule":        forManagers((*call).addRule),
	"GET rules":        (*call).rules,
	"POST remove-rule": forManagers((*call).removeRule),
	"POST unlock":      forManagers((*call).unlock),
	"GET load":         (*call).load,
	"GET crowd":        (*call).crowd,
	"POST crowd":       forManagers((*call).forceCrowd),
	"GET suggestions":  (*call).suggest,
	"GET what-if":      (*call).whatIf,
	"GET site":         (*call).site,
	"POST callback":    (*call).setCallback,
	"GET sites":        (*call).chooseSite,
	"GET api":          (*call).reference,
}

// forManagers guards a page that changes something, or leads only to that.
func forManagers(serve func(*call) error) func(*call) error {
	return func(c *call) error {
		if !c.session.manages {
			return refusal{http.StatusForbidden, "Changing this takes a key with the manage scope."}
		}
		return serve(c)
	}
}

var openRoutes = map[string]func(*call) error{
	"GET sign-in": (*call).showSignIn, "POST sign-in": (*call).signIn, "POST sign-out": (*call).signOut,
}

// Claims reports whether a path is the dashboard's.
func Claims(path string) bool { return path == mountPath || strings.HasPrefix(path, mountPath+"/") }

// Serve answers a request for a path that the dashboard claims.
func (d *Dashboard) Serve(w http.ResponseWriter, r *http.Request, client Client) {
	w.Header().Set("Content-Security-Policy", contentPolicy)
	w.Header().Set("Referrer-Policy", "same-origin")
	w.Header().Set("Cross-Origin-Opener-Policy", "same-origin")
	w.Header().Set("X-Robots-Tag", "noindex")
	c := &call{Dashboard: d, Client: client, w: w, r: r}
	name, inside := strings.CutPrefix(r.URL.Path, mountPath+"/")
	c.folder, name = cutSite(name)
	if !inside {
		c.redirect(mountPath[1:] + "/")
	} else if !serveFile(w, r, name) {
		c.fail(c.route(name))
	}
}

func (c *call) route(name string) error {
	if new(http.CrossOriginProtection).Check(c.r) != nil {
		return refusal{http.StatusForbidden, "That form was sent from another site."}
	}
	c.r.Body = http.MaxBytesReader(c.w, c.r.Body, maxForm)
	route := strings.Replace(c.r.Method, http.MethodHead, http.MethodGet, 1) + " " + name
	if serve := openRoutes[route]; serve != nil {
		return serve(c)
	}
	var err error
	c.session, err = c.sessions.find(c.r.Context(), c.sessionCookies(), c.api.Sites, c.api.Now())
	switch {
	case err != nil:
		return err
	case strings.Contains(name, "/"): // Its relative links would lead nowhere.
		reply.Send(c.w, http.StatusNotFound, "text/plain; charset=utf-8", []byte("There is no such page.\n"))
	case routes[route] == nil:
		return refusal{http.StatusNotFound, "There is no such page."}
	case c.session == nil:
		c.askToSignIn(name)
	case c.r.ParseForm() != nil: // Leaving a part out would widen a filter.
		return refusal{http.StatusBadRequest, "The address or the form could not be read."}
	default:
		if err := c.enterFolder(); err != nil {
			c.session = nil // The frame's links would lead back here.
			return err
		}
		if err := c.checkNamedSite(); err != nil {
			return err
		}
		return routes[route](c)
	}
	return nil
}

// redirect keeps the location relative, which http.Redirect would not.
func (c *call) redirect(location string) {
	c.w.Header().Set("Location", "./"+location)
	reply.Send(c.w, http.StatusSeeOther, "", nil)
}

// refusal is an error that is the visitor's to mend.
type refusal struct {
	status  int
	message string
}

func (r refusal) Error() string { return r.message }

type problemPage struct{ Message, Home string }

func (c *call) fail(err error) {
	if err == nil {
		return
	}
	refused, ok := errors.AsType[refusal](err)
	if !ok {
		refused = refusal{http.StatusServiceUnavailable, c.explainFault(err)}
	}
	c.isLive = false
	page := problemPage{Message: refused.message, Home: "./"}
	if c.session == nil {
		page.Home = c.root()
	}
	_ = c.render(refused.status, "problem", http.StatusText(refused.status), page) // It only shows strings.
}

// explainFault gives the cause only to an operator, since it may name hosts and files.
func (c *call) explainFault(err error) string {
	if c.r.Context().Err() == nil {
		c.node.Core.Fault("dashboard", err)
	}
	if c.session != nil && c.session.isOperator() {
		return "The store could not answer: " + err.Error() + "."
	}
	return "The store could not answer. The server's log has the cause."
}
