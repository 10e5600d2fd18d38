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

	"github.com/riskgate/caddy-riskgate/internal/dashboard"
	"github.com/riskgate/caddy-riskgate/internal/node"
	"github.com/riskgate/caddy-riskgate/internal/records"
	"github.com/riskgate/caddy-riskgate/internal/site"
	"github.com/riskgate/caddy-riskgate/internal/util/reply"
)

// server is the admin routes of one running config.
type server struct{ *node.Node }

// handler returns its answer, which is sent as JSON unless it is one of the types below.
type handler func(server, *http.Request) (answer any, err error)

type (
	// created is an answer with the status 201.
	created struct{ value any }
	// stream is an answer that writes itself.
	stream func(http.ResponseWriter)
)

// routes are by pattern and method.
var routes = map[string]map[string]handler{
	"/riskgate/explain/{id}":           {"GET": server.explain},
	"/riskgate/dashboard":              {"POST": withBody(server.signInLinks)},
	"/riskgate/status":                 {"GET": server.status},
	"/riskgate/crowd":                  {"GET": server.showCrowds, "POST": withBody(server.forceCrowds)},
	"/riskgate/suggest":                {"GET": server.suggest},
	"/riskgate/rules":                  {"GET": server.listRules, "POST": withBody(server.addRule)},
	"/riskgate/rules/preview":          {"POST": withBody(server.previewRule)},
	"/riskgate/rules/banned":           {"GET": server.listBanned},
	"/riskgate/rules/{id}":             {"DELETE": withBody(server.removeRule)},
	"/riskgate/unlock":                 {"POST": withBody(server.unlock)},
	"/riskgate/archive":                {"GET": server.backUp, "POST": server.restore},
	"/riskgate/sites":                  {"GET": server.listSites, "POST": withBody(server.addSite)},
	"/riskgate/sites/{site}":           {"GET": server.showSite, "PATCH": server.changeSite, "DELETE": server.removeSite},
	"/riskgate/sites/{site}/credits":   {"POST": withBody(server.topUp)},
	"/riskgate/sites/{site}/keys":      {"GET": server.listKeys, "POST": withBody(server.addKey)},
	"/riskgate/sites/{site}/keys/{id}": {"PATCH": withBody(server.changeKey), "DELETE": server.revokeKey},
	"/riskgate/history":                {"GET": withSearch(server.page)},
	"/riskgate/history/":               {"GET": withSearch(server.list), "DELETE": server.erase},
	"/riskgate/latest":                 {"GET": withSearch(server.list)},
	"/riskgate/top/{kind}":             {"GET": withSearch(server.top)},
	"/riskgate/export":                 {"GET": withSearch(server.export)},
	"/riskgate/export/":                {"GET": withSearch(server.export)},
}

// Handlers returns a handler for each pattern of an [http.ServeMux]. Each asks current for the
// running config, and gets nil if that does not use Riskgate. onError is told of every failure.
func Handlers(current func() *node.Node, onError func(status int, err error)) map[string]http.Handler {
	handlers := map[string]http.Handler{}
	for pattern, methods := range routes {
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
	answer, err := serve(s, r)
	if err != nil {
		return err
	}
	switch answer := answer.(type) {
	case stream:
		answer(w)
	case created:
		reply.JSON(w, http.StatusCreated, answer.value)
	default:
		reply.JSON(w, http.StatusOK, answer)
	}
	return nil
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
	case errors.Is(err, site.ErrInvalid), errors.Is(err, records.ErrBadFilter):
		return http.StatusBadRequest
	case errors.Is(err, site.ErrConflict):
		return http.StatusConflict
	}
	return http.StatusInternalServerError
}

func (s server) status(*http.Request) (any, error) { return s.Health(), nil }

// SignInLink is Root and Path together.
type SignInLink struct {
	Site string `json:"site"`
	Root string `json:"root"`
	Path string `json:"path"`
}

type siteRequest struct {
	Site string `json:"site"`
}

// signInLinks makes a link that opens only the site that is named, or else one that starts at each and opens them all.
func (s server) signInLinks(_ *http.Request, request siteRequest) (any, error) {
	root := s.DashboardURL()
	if root == "" {
		return nil, fmt.Errorf("%w: no site serves the dashboard, so add one with riskgate_api", site.ErrConflict)
	}
	names, err := s.ChooseSites(request.Site)
	var links []SignInLink
	for _, name := range names {
		links = append(links, SignInLink{name, root, dashboard.Link(s.Node, name, request.Site == "")})
	}
	return links, err
}
