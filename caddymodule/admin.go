package caddymodule

import (
	"errors"
	"net/http"
	"net/url"
	"strings"

	"github.com/caddyserver/caddy/v2"

	"github.com/riskgate/caddy-riskgate/internal/api/shieldlabs"
	"github.com/riskgate/caddy-riskgate/internal/reply"
)

const adminHistoryPath = "/riskgate/history/"

// adminRoutes serves history on Caddy's admin endpoint, with no key. It answers
// only in JSON, since that origin controls the whole server.
type adminRoutes struct{}

// CaddyModule returns the Caddy module information.
func (adminRoutes) CaddyModule() caddy.ModuleInfo {
	return caddy.ModuleInfo{ID: "admin.api.riskgate", New: func() caddy.Module { return new(adminRoutes) }}
}

// Routes implements [caddy.AdminRouter].
func (adminRoutes) Routes() []caddy.AdminRoute {
	return []caddy.AdminRoute{{Pattern: adminHistoryPath, Handler: caddy.AdminHandlerFunc(serveAdminHistory)}}
}

// activeApp looks the app up for each request, since admin routes load before apps.
func activeApp() (*App, error) {
	app, err := caddy.ActiveContext().AppIfConfigured("riskgate")
	if err != nil {
		return nil, caddy.APIError{HTTPStatus: http.StatusNotFound, Err: errors.New("the running config does not use riskgate")}
	}
	return app.(*App), nil
}

func serveAdminHistory(w http.ResponseWriter, r *http.Request) error {
	if r.Method != http.MethodGet {
		return caddy.APIError{HTTPStatus: http.StatusMethodNotAllowed, Err: errors.New("history takes GET")}
	}
	app, err := activeApp()
	if err != nil {
		return err
	}
	segments := strings.Split(strings.TrimPrefix(r.URL.EscapedPath(), adminHistoryPath), "/")
	for i := range segments {
		segments[i], _ = url.PathUnescape(segments[i]) // EscapedPath is always well formed.
	}
	query, status, err := shieldlabs.ParseQuery(segments, r.URL.Query().Get("limit"))
	if err != nil {
		return caddy.APIError{HTTPStatus: status, Err: err}
	}
	query.Site, _ = app.registry.Named(r.URL.Query().Get("site"))
	snapshots, err := app.search(r.Context(), query)
	if err != nil {
		return caddy.APIError{HTTPStatus: http.StatusInternalServerError, Err: err}
	}
	reply.JSON(w, http.StatusOK, snapshots)
	return nil
}

// Interface guard
var _ caddy.AdminRouter = adminRoutes{}
