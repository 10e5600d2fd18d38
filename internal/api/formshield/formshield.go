// Package formshield serves the API that FormShield publishes. Every answer comes
// in the same envelope, in which exactly one of data and error is not null.
package formshield

import (
	_ "embed"
	"encoding/hex"
	"net/http"
	"strings"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/internal/api"
	"github.com/riskgate/caddy-riskgate/internal/site"
	"github.com/riskgate/caddy-riskgate/internal/util/reply"
)

//go:embed openapi.json
var description []byte

// Family is the API.
var Family = &api.Family{
	Name: "formshield", OpenAPI: description, Credential: bearer, Refuse: refuse,
	Routes: []api.Route{
		{Method: http.MethodGet, Path: "/v1/ip/", Scope: site.ScopeChecks, Serve: serveIP},
		{Method: http.MethodPost, Path: "/v1/check", Scope: site.ScopeChecks, Serve: serveCheck},
		{Method: http.MethodPost, Path: "/v1/email", Scope: site.ScopeChecks, Serve: serveEmail},
		{Method: http.MethodPost, Path: "/v1/content", Scope: site.ScopeChecks, Serve: serveContent},
	},
}

func bearer(c *api.Call) api.Credential {
	scheme, key, _ := strings.Cut(c.R.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		key = ""
	}
	return api.Credential{Secret: strings.TrimSpace(key), Given: scheme != ""}
}

type failure struct {
	Code    string `json:"code"`
	Message string `json:"message"`
}

type metadata map[string]any

func send(c *api.Call, status int, data any, problem *failure, about metadata) {
	id := uuid.New()
	about["request_id"], about["processing_time_ms"] = "req_"+hex.EncodeToString(id[:6]), c.Now().Sub(c.Started).Milliseconds()
	if c.Warnings != nil {
		about["warnings"] = c.Warnings
	}
	reply.JSON(c.W, status, struct {
		Version  string   `json:"version"`
		Data     any      `json:"data"`
		Error    *failure `json:"error"`
		Metadata metadata `json:"metadata"`
	}{"1", data, problem, about})
}

// The page has no code for a key that lacks a scope. It is a valid key that may
// not do this, as a disabled one is.
var refusals = map[api.Reason]struct {
	status int
	code   string
}{
	api.MissingKey:  {http.StatusUnauthorized, "MISSING_KEY"},
	api.InvalidKey:  {http.StatusUnauthorized, "INVALID_KEY"},
	api.ExpiredKey:  {http.StatusUnauthorized, "EXPIRED_KEY"},
	api.DisabledKey: {http.StatusForbidden, "KEY_DISABLED"},
	api.OutOfScope:  {http.StatusForbidden, "KEY_DISABLED"},
	api.RateLimited: {http.StatusTooManyRequests, "QUOTA_EXCEEDED"},
	api.NoCredits:   {http.StatusTooManyRequests, "QUOTA_EXCEEDED"},
	api.WrongMethod: {http.StatusMethodNotAllowed, "VALIDATION_ERROR"},
	api.BadRequest:  {http.StatusBadRequest, "VALIDATION_ERROR"},
	api.Internal:    {http.StatusInternalServerError, "INTERNAL_ERROR"},
}

func refuse(c *api.Call, refusal api.Refusal) {
	how, about := refusals[refusal.Reason], metadata{}
	if how.status == http.StatusTooManyRequests {
		limit := metadata{"limit": refusal.Limit, "remaining": refusal.Remaining, "reset": nil, "reset_in_seconds": nil}
		if about["ratelimit"] = limit; !refusal.Reset.IsZero() {
			limit["reset"], limit["reset_in_seconds"] = refusal.Reset.UnixMilli(), refusal.SecondsToReset(c.Started)
			refusal.SetRetryAfter(c)
		}
	}
	send(c, how.status, nil, &failure{how.code, refusal.Message}, about)
}
