package caddymodule

import (
	"net/http"

	"github.com/caddyserver/caddy/v2"
	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/internal/admin"
	"github.com/riskgate/caddy-riskgate/internal/node"
)

// adminRoutes puts package admin on Caddy's admin endpoint.
type adminRoutes struct{}

// CaddyModule returns the Caddy module information.
func (adminRoutes) CaddyModule() caddy.ModuleInfo {
	return caddy.ModuleInfo{ID: "admin.api.riskgate", New: func() caddy.Module { return new(adminRoutes) }}
}

// Routes implements [caddy.AdminRouter].
func (adminRoutes) Routes() (routes []caddy.AdminRoute) {
	for pattern, handler := range admin.Handlers(activeConfig, logAdminError) {
		serve := func(w http.ResponseWriter, r *http.Request) error {
			handler.ServeHTTP(w, r)
			return nil
		}
		routes = append(routes, caddy.AdminRoute{Pattern: pattern, Handler: caddy.AdminHandlerFunc(serve)})
	}
	return routes
}

// activeConfig is asked for each request, since admin routes load before apps.
func activeConfig() *node.Node {
	app, err := caddy.ActiveContext().AppIfConfigured("riskgate")
	if err != nil {
		return nil
	}
	return app.(*App).started.Load()
}

func logAdminError(status int, err error) {
	caddy.Log().Named("admin.api").Error("request error", zap.Error(err), zap.Int("status_code", status))
}

// Interface guard
var _ caddy.AdminRouter = adminRoutes{}
