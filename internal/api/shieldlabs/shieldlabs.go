// Package shieldlabs serves the Server API that ShieldLabs publishes. Its errors are not
// uniform: 401 and 402 have no body, the others are a bare JSON string, and there is no 429.
package shieldlabs

import (
	_ "embed"
	"net/http"

	"github.com/riskgate/caddy-riskgate/internal/api"
	"github.com/riskgate/caddy-riskgate/internal/site"
	"github.com/riskgate/caddy-riskgate/internal/util/reply"
)

//go:embed openapi.json
var description []byte

// Family is the API.
var Family = &api.Family{
	Name: "shieldlabs", OpenAPI: description, Refuse: refuse,
	Routes: []api.Route{
		{Method: http.MethodGet, Path: "/history/", Scope: site.ScopeHistory, Unlimited: true, Serve: serveHistory},
		{Method: http.MethodGet, Path: "/profile", Unlimited: true, Serve: serveProfile},
		{Method: http.MethodPost, Path: "/callback", Scope: site.ScopeManage, Unlimited: true, Serve: setCallback},
		{Method: http.MethodDelete, Path: "/callback", Scope: site.ScopeManage, Unlimited: true, Serve: func(c *api.Call) { storeCallback(c, "") }},
	},
	Locate: func(escapedPath string, sites *site.Registry) (string, bool) {
		path, found := FindPath(escapedPath, sites, false)
		return path.Route, found && (path.AtRoot || path.Certain)
	},
	Credential: func(c *api.Call) api.Credential {
		path, _ := FindPath(c.Path, c.Sites, false)
		return api.Credential{Secret: path.Secret, Domain: &path.Domain, Given: true}
	},
}

func refuse(c *api.Call, refusal api.Refusal) {
	switch refusal.Reason {
	case api.NoCredits:
		reply.Send(c.W, http.StatusPaymentRequired, "", nil)
	case api.BadRequest:
		reply.JSON(c.W, http.StatusBadRequest, refusal.Message)
	case api.NoSuchRoute:
		reply.JSON(c.W, http.StatusNotFound, refusal.Message)
	case api.WrongMethod:
		reply.JSON(c.W, http.StatusMethodNotAllowed, refusal.Message)
	case api.Internal:
		reply.JSON(c.W, http.StatusInternalServerError, refusal.Message)
	default:
		reply.Send(c.W, http.StatusUnauthorized, "", nil)
	}
}
