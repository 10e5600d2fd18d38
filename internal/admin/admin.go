// Package admin serves history, live rules, sites and keys under /riskgate/ on Caddy's admin endpoint,
// with no key and no charge. It answers only in JSON, since that origin controls the whole server.
package admin

import (
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/riskgate/caddy-riskgate/internal/node"
	"github.com/riskgate/caddy-riskgate/internal/site"
	"github.com/riskgate/caddy-riskgate/internal/util/reply"
)

// server is the admin routes of one running config.
type server struct{ *node.Node }

type handler func(server, http.ResponseWriter, *http.Request) error

// routes are by pattern and method.
var routes = map[string]map[string]handler{
	"/riskgate/explain/{id}":           {"GET": server.explain},
	"/riskgate/dashboard":              {"POST": server.signInLinks},
	"/riskgate/status":                 {"GET": server.status},
	"/riskgate/crowd":                  {"GET": server.showCrowds, "POST": server.forceCrowds},
	"/riskgate/suggest":                {"GET": server.suggest},
	"/riskgate/rules":                  {"GET": server.listRules, "POST": server.addRule},
	"/riskgate/rules/preview":          {"POST": server.previewRule},
	"/riskgate/rules/banned":           {"GET": server.listBanned},
	"/riskgate/rules/{id}":             {"DELETE": server.removeRule},
	"/riskgate/unlock":                 {"POST": server.unlock},
	"/riskgate/archive":                {"GET": server.backUp, "POST": server.restore},
	"/riskgate/sites":                  {"GET": server.listSites, "POST": server.addSite},
	"/riskgate/sites/{site}":           {"GET": server.showSite, "PATCH": server.changeSite, "DELETE": server.removeSite},
	"/riskgate/sites/{site}/credits":   {"POST": server.topUp},
	"/riskgate/sites/{site}/keys":      {"GET": server.listKeys, "POST": server.addKey},
	"/riskgate/sites/{site}/keys/{id}": {"PATCH": server.changeKey, "DELETE": server.revokeKey},
}

// Handlers returns a handler for each pattern of an [http.ServeMux]. Each asks current for the
// running config, and gets nil if that does not use Riskgate. onError is told of every failure.
func Handlers(current func() *node.Node, onError func(status int, err error)) map[string]http.Handler {
	handlers := map[string]http.Handler{}
	all := maps.Clone(routes)
	maps.Copy(all, historyRoutes)
	for pattern, methods := range all {
		handlers[pattern] = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if err := dispatch(server{current()}, methods, w, r); err != nil {
				onError(statusOf(err), err)
				reply.Error(w, statusOf(err), err.Error())
			}
		})
	}
	return handlers
}

func dispatch(s server, methods map[string]handler, w http.ResponseWriter, r *http.Request) error {
	serve := methods[r.Method]
	if serve == nil {
		allowed := strings.Join(slices.Sorted(maps.Keys(methods)), ", ")
		w.Header().Set("Allow", allowed)
		return statusError{http.StatusMethodNotAllowed, errors.New("this route takes " + allowed)}
	}
	if s.Node == nil {
		return statusError{http.StatusNotFound, errors.New("the running config does not use riskgate")}
	}
	return serve(s, w, r)
}

// statusError is an error that knows its status.
type statusError struct {
	status int
	error
}

func statusOf(err error) int {
	if known, ok := errors.AsType[statusError](err); ok {
		return known.status
	}
	switch {
	case errors.Is(err, site.ErrNotFound):
		return http.StatusNotFound
	case errors.Is(err, site.ErrInvalid):
		return http.StatusBadRequest
	case errors.Is(err, site.ErrConflict):
		return http.StatusConflict
	}
	return http.StatusInternalServerError
}

// send answers with a value, unless there was an error in getting it.
func send(w http.ResponseWriter, status int, value any, err error) error {
	if err == nil {
		reply.JSON(w, status, value)
	}
	return err
}

func (s server) status(w http.ResponseWriter, _ *http.Request) error {
	return send(w, http.StatusOK, s.Health(), nil)
}

// SignInLink is Root and Path together.
type SignInLink struct {
	Site string `json:"site"`
	Root string `json:"root"`
	Path string `json:"path"`
}

// signInLinks makes a link that opens only the site that is named, or else one that starts at each and opens them all.
func (s server) signInLinks(w http.ResponseWriter, r *http.Request) error {
	var request struct {
		Site string `json:"site"`
	}
	if err := decodeBody(r, &request); err != nil {
		return err
	}
	root := s.DashboardURL()
	if root == "" {
		return fmt.Errorf("%w: no site serves the dashboard, so add one with riskgate_api", site.ErrConflict)
	}
	names, err := s.ChooseSites(request.Site)
	var links []SignInLink
	for _, name := range names {
		links = append(links, SignInLink{name, root, s.Sessions().Link(name, request.Site == "", s.Core.Now())})
	}
	return send(w, http.StatusOK, links, err)
}
