// Package trialshield serves the API that TrialShield publishes. Its page has no
// costs and no rate limit, so neither has this, apart from the public demo.
package trialshield

import (
	_ "embed"
	"net/http"

	"github.com/riskgate/caddy-riskgate/internal/api"
	"github.com/riskgate/caddy-riskgate/internal/gate"
	"github.com/riskgate/caddy-riskgate/internal/scan/smtpprobe"
	"github.com/riskgate/caddy-riskgate/internal/site"
)

//go:embed openapi.json
var description []byte

// Service is what the routes need.
type Service struct {
	Core   *gate.Core
	Prober *smtpprobe.Prober
	// Demo opens the route that needs no key.
	Demo bool
}

// Family returns the API.
func (s *Service) Family() *api.Family {
	keyed := func(path string, serve func(*api.Call)) api.Route {
		return api.Route{Method: http.MethodPost, Path: path, Scope: site.ScopeChecks, Unlimited: true, Serve: serve}
	}
	return &api.Family{
		Name: "trialshield", OpenAPI: description, Refuse: refuse, Credential: api.HeaderCredential("X-Api-Key"),
		Routes: []api.Route{
			keyed("/v1/email/check", s.checkEmail), keyed("/v1/batch/check", s.checkBatch), keyed("/v1/smtp/confirm", s.confirm),
			keyed("/v1/signup/score", func(c *api.Call) { s.scoreSignup(c, false) }), keyed("/v1/decision", func(c *api.Call) { s.scoreSignup(c, true) }),
			{Method: http.MethodPost, Path: "/api/public/try-risk", Public: true, Serve: s.tryRisk},
		},
	}
}

func refuse(c *api.Call, refusal api.Refusal) { refusal.Send(c, http.StatusBadRequest) }
