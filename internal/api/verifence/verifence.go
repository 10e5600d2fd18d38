// Package verifence serves the API that Verifence publishes.
package verifence

import (
	_ "embed"
	"net/http"

	"github.com/riskgate/caddy-riskgate/internal/api"
	"github.com/riskgate/caddy-riskgate/internal/site"
)

//go:embed openapi.json
var description []byte

// Family is the API.
var Family = &api.Family{
	Name: "verifence", OpenAPI: description, Refuse: refuse, Credential: credential,
	Routes: []api.Route{
		{Method: http.MethodPost, Path: "/v1/scan", Scope: site.ScopeChecks, Serve: scanDocument},
		{Method: http.MethodPost, Path: "/v1/scan/url", Scope: site.ScopeChecks, Serve: scanURL},
		{Method: http.MethodPost, Path: "/v1/scan/email", Scope: site.ScopeChecks, Serve: scanEmail},
		{Method: http.MethodPost, Path: siteverifyPath, Scope: site.ScopeChecks, Unlimited: true, Serve: siteverify},
	},
}

func credential(c *api.Call) api.Credential {
	if !isShield(c) {
		return api.HeaderCredential("Api-Key")(c)
	}
	found, _ := shieldCredential(c) // With no key, refuse reports why.
	return found
}

func refuse(c *api.Call, refusal api.Refusal) {
	if refusal.Reason == api.MissingKey && isShield(c) && refuseShield(c) {
		return
	}
	refusal.Send(c, http.StatusUnprocessableEntity)
}
