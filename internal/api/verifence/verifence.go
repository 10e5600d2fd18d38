// Package verifence has the credentials and the errors of the API that Verifence publishes.
package verifence

import (
	"net/http"
	"strconv"

	"github.com/riskgate/caddy-riskgate/internal/api"
	"github.com/riskgate/caddy-riskgate/internal/reply"
)

// Family returns the API with those routes.
func Family(description []byte, routes ...api.Route) *api.Family {
	return &api.Family{Name: "verifence", OpenAPI: description, Routes: routes, Refuse: refuse, Credential: func(c *api.Call) api.Credential {
		key := c.R.Header.Get("Api-Key")
		return api.Credential{Secret: key, Given: key != ""}
	}}
}

func refuse(c *api.Call, refusal api.Refusal) {
	status, code := http.StatusUnauthorized, "unauthorized"
	switch refusal.Reason {
	case api.NoCredits:
		status, code = http.StatusPaymentRequired, "insufficient_credits"
	case api.RateLimited:
		status, code = http.StatusTooManyRequests, "rate_limited"
		c.W.Header().Set("Retry-After", strconv.FormatInt(refusal.SecondsToReset(c.Started), 10))
	case api.BadRequest:
		status, code = http.StatusUnprocessableEntity, "validation_error"
	case api.WrongMethod:
		status, code = http.StatusMethodNotAllowed, "validation_error"
	case api.Internal:
		status, code = http.StatusInternalServerError, "internal_error"
	}
	reply.JSON(c.W, status, map[string]any{"error": map[string]string{"code": code, "message": refusal.Message}})
}
