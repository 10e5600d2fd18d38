// Package api is the one layer of credentials, rate limits and credits under all
// the published APIs. Each API is a [Family], which only translates: it says where
// its key travels, how it words a refusal, and what its routes do.
package api

import (
	"net/http"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/site"
	"github.com/riskgate/caddy-riskgate/internal/util/reply"
)

// Family is one published API.
type Family struct {
	Name   string
	Routes []Route
	// Locate, if set, finds the part of an escaped path that routes are matched
	// against. The family then answers every path that it claims.
	Locate func(escapedPath string, sites *site.Registry) (route string, claimed bool)
	// Credential returns the key that a call carries.
	Credential func(*Call) Credential
	Refuse     func(*Call, Refusal)
	// Notes, if set, is a member of the body that decides nothing. If it takes the
	// body past a limit it is cut, and the call is served.
	Notes string
	// OpenAPI is a JSON object with the family's "paths", "schemas" and "securitySchemes".
	OpenAPI []byte
}

// Credential is a key, and the domain that came with it if the family names one.
type Credential struct {
	Secret string
	Domain *string
	// Given is set if the caller tried to send a key at all.
	Given bool
}

// HeaderCredential is for a family whose key is the whole of a header.
func HeaderCredential(name string) func(*Call) Credential {
	return func(c *Call) Credential {
		key := c.R.Header.Get(name)
		return Credential{Secret: key, Given: key != ""}
	}
}

// Route is one method on one path.
type Route struct {
	Method string
	// Path matches everything below it if it ends in a slash.
	Path string
	// Scope is what the key needs. Empty means that any key will do.
	Scope site.Scope
	// Unlimited exempts the route from the key's rate limit.
	Unlimited bool
	// Public routes need no key, and have no site.
	Public bool
	Serve  func(*Call)
}

func (r *Route) matches(path string) bool {
	return strings.TrimSuffix(path, "/") == r.Path || strings.HasSuffix(r.Path, "/") && strings.HasPrefix(path, r.Path)
}

// Reason is why a call is refused.
type Reason int

// The reasons.
const (
	MissingKey Reason = iota
	InvalidKey
	ExpiredKey
	DisabledKey
	OutOfScope
	RateLimited
	NoCredits
	NoSuchRoute
	WrongMethod
	BadRequest
	Internal
)

// Refusal is what a family words in its own way.
type Refusal struct {
	Reason  Reason
	Message string
	// Limit and Reset are set for RateLimited and NoCredits. Reset is zero if the
	// credits are not renewed.
	Limit, Remaining int64
	Reset            time.Time
}

// SecondsToReset rounds up, so that a caller who waits that long is let in.
func (r Refusal) SecondsToReset(now time.Time) int64 {
	return int64((r.Reset.Sub(now) + time.Second - 1) / time.Second)
}

// SetRetryAfter tells the caller how long to wait.
func (r Refusal) SetRetryAfter(c *Call) {
	c.W.Header().Set("Retry-After", strconv.FormatInt(r.SecondsToReset(c.Started), 10))
}

// Send answers with {"error": {"code", "message"}}, for the families that publish that
// form. They differ in the status of a bad request.
func (r Refusal) Send(c *Call, badRequest int) {
	status, code := http.StatusUnauthorized, "unauthorized"
	switch r.Reason {
	case NoCredits:
		status, code = http.StatusPaymentRequired, "insufficient_credits"
	case RateLimited:
		status, code = http.StatusTooManyRequests, "rate_limited"
		r.SetRetryAfter(c)
	case NoSuchRoute:
		status, code = http.StatusNotFound, "not_found"
	case WrongMethod:
		status, code = http.StatusMethodNotAllowed, "validation_error"
	case BadRequest:
		status, code = badRequest, "validation_error"
	case Internal:
		status, code = http.StatusInternalServerError, "internal_error"
	}
	reply.JSON(c.W, status, map[string]any{"error": map[string]string{"code": code, "message": r.Message}})
}

// Call is one request to a family. Its routes reach the core through the router.
type Call struct {
	*Router
	W http.ResponseWriter
	R *http.Request
	// Path is the whole escaped path, and Rest is the part of it below the route's.
	// Neither has a doubled or a trailing slash.
	Path, Rest string
	Started    time.Time
	// From is the caller's address, or the zero Addr if it has none.
	From netip.Addr
	// These are set by the time that a route is served.
	Site   *site.Site
	Secret string
	// Warnings say what in the call was ignored.
	Warnings []string

	family  *Family
	route   *Route   // nil if the family has none for this path and method
	methods []string // that the path has routes for
	key     *site.Key
	body    []byte // as JSON, once it has been read
	bodyErr error
}

// Warn tells the caller of a mistake that does not stop the call. The text never repeats a value.
func (c *Call) Warn(text string) {
	c.Warnings = append(c.Warnings, text)
	c.W.Header().Add("Riskgate-Warning", text)
}

// NoteRecorded tells the caller if History will not have the call's snapshot.
func (c *Call) NoteRecorded(recorded bool) {
	if !recorded {
		c.W.Header().Set("Riskgate-Recorded", "false")
	}
}

// OK answers the call with JSON.
func (c *Call) OK(answer any) { reply.JSON(c.W, http.StatusOK, answer) }

// OrNull returns nil for the zero value, so that an answer has a null for what is unknown.
func OrNull[T comparable](value T) *T {
	var zero T
	if value == zero {
		return nil
	}
	return &value
}

// Refuse answers the call in its family's way.
func (c *Call) Refuse(reason Reason, message string) {
	c.family.Refuse(c, Refusal{Reason: reason, Message: message})
}

// Fail answers that the fault is ours. The cause goes to the log, not to the caller.
func (c *Call) Fail(cause error) {
	c.Fault("api", cause)
	c.Refuse(Internal, "an internal error occurred; the server's log has the cause")
}
