// Package trialshield serves the API that TrialShield publishes. Its page has no
// costs and no rate limit, so neither has this, apart from the public demo.
package trialshield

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
	Name: "trialshield", OpenAPI: description, Refuse: refuse, Credential: api.HeaderCredential("X-Api-Key"),
	Routes: []api.Route{
		keyed("/v1/email/check", checkEmail),
		keyed("/v1/batch/check", checkBatch),
		keyed("/v1/smtp/confirm", confirm),
		keyed("/v1/signup/score", func(c *api.Call) { scoreSignup(c, false) }),
		keyed("/v1/decision", func(c *api.Call) { scoreSignup(c, true) }),
		{Method: http.MethodPost, Path: "/api/public/try-risk", Public: true, Serve: tryRisk},
	},
}

func keyed(path string, serve func(*api.Call)) api.Route {
	return api.Route{Method: http.MethodPost, Path: path, Scope: site.ScopeChecks, Unlimited: true, Serve: serve}
}

func refuse(c *api.Call, refusal api.Refusal) { refusal.Send(c, http.StatusBadRequest) }
