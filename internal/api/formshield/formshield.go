// Package formshield serves the API that FormShield publishes. Every answer comes
// in the same envelope, in which exactly one of data and error is not null.
package formshield

import (
	"encoding/hex"
	"net/http"
	"net/netip"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/internal/dns"
	"github.com/riskgate/caddy-riskgate/internal/ipintel"
	"github.com/riskgate/caddy-riskgate/internal/reply"
	"github.com/riskgate/caddy-riskgate/internal/site"
)

// IPRoute is followed by an address.
const IPRoute = "/v1/ip/"

// API is safe for concurrent use.
type API struct {
	Sites  *site.Registry
	Locate func(netip.Addr) ipintel.Facts
	// Resolver is nil when DNS is off.
	Resolver *dns.Resolver
	Now      func() time.Time
}

type envelope struct {
	Version  string         `json:"version"`
	Data     any            `json:"data"`
	Error    *failure       `json:"error"`
	Metadata map[string]any `json:"metadata"`
}

type failure struct {
	Code    string `json:"code"`
	Message string `json:"message"`
}

// Key returns a request's bearer token.
func Key(r *http.Request) string {
	scheme, key, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return ""
	}
	return strings.TrimSpace(key)
}

// Serve answers a call whose path starts with IPRoute.
func (a *API) Serve(w http.ResponseWriter, r *http.Request) {
	answer, started := envelope{Version: "1", Metadata: map[string]any{}}, a.Now()
	status := http.StatusOK
	if r.Header.Get("Authorization") == "" {
		status, answer.Error = http.StatusUnauthorized, &failure{"MISSING_KEY", "send the header Authorization: Bearer <key>"}
	} else if !a.Sites.IsKey(Key(r)) {
		status, answer.Error = http.StatusUnauthorized, &failure{"INVALID_KEY", "the key is not valid"}
	} else if r.Method != http.MethodGet {
		status, answer.Error = http.StatusMethodNotAllowed, &failure{"VALIDATION_ERROR", "this route takes GET"}
	} else if data, err := a.describe(r, strings.TrimPrefix(r.URL.Path, IPRoute), answer.Metadata); err != nil {
		status, answer.Error = http.StatusBadRequest, &failure{"VALIDATION_ERROR", err.Error()}
	} else {
		answer.Data = data
	}
	id := uuid.New()
	answer.Metadata["request_id"] = "req_" + hex.EncodeToString(id[:6])
	answer.Metadata["processing_time_ms"] = a.Now().Sub(started).Milliseconds()
	reply.JSON(w, status, answer)
}
