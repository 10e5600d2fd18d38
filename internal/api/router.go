package api

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/gate"
	"github.com/riskgate/caddy-riskgate/internal/scan/smtpprobe"
	"github.com/riskgate/caddy-riskgate/internal/site"
	"github.com/riskgate/caddy-riskgate/internal/state"
)

// After freeGuesses wrong keys in a minute, an address waits longer for each
// further refusal. A right key is never slowed: a platform's backends share addresses.
const (
	freeGuesses   = 10
	delayPerGuess = 100 * time.Millisecond
	maxDelay      = 2 * time.Second
	maxDelayed    = 1024
	guessCounter  = 1 // for state.AddressKey
)

// Router serves some families, as one riskgate_api directive does. It is safe for concurrent use.
type Router struct {
	*gate.Core
	Families []*Family
	Prober   *smtpprobe.Prober
	// CheckCallback says why webhooks may not go to a URL.
	CheckCallback func(url string) error
	// PublicDemo opens the route that needs no key.
	PublicDemo bool
	// MaxBody and MaxDocument are the sizes of the largest JSON body and upload. Zero means the default.
	MaxBody, MaxDocument int64

	delayed     atomic.Int64
	describe    sync.Once
	description []byte
}

// Match returns the call that a request is, or nil if it is for no family. The path
// is passed apart, since a request's own has its key redacted.
func (r *Router) Match(request *http.Request, escapedPath string) *Call {
	for strings.Contains(escapedPath, "//") { // as when a base URL ends in a slash
		escapedPath = strings.ReplaceAll(escapedPath, "//", "/")
	}
	for _, family := range r.Families {
		path, claimed := escapedPath, false
		if family.Locate != nil {
			if path, claimed = family.Locate(escapedPath, r.Sites); !claimed {
				continue
			}
		}
		var found *Route
		var methods []string
		for i := range family.Routes {
			if route := &family.Routes[i]; route.matches(path) {
				if methods = append(methods, route.Method); route.Method == request.Method {
					found = route
				}
			}
		}
		if !claimed && methods == nil {
			continue
		}
		call := &Call{R: request, Path: strings.TrimSuffix(escapedPath, "/"), Started: r.Now(), Router: r, family: family, route: found, methods: methods}
		if found != nil {
			call.Rest = strings.TrimSuffix(strings.TrimPrefix(path, found.Path), "/")
		}
		return call
	}
	return nil
}

// HasValidKey reports whether the call's key opens a site.
func (c *Call) HasValidKey() bool { return c.authenticate() == nil }

var errNoKey = errors.New("no key was sent")

func (c *Call) authenticate() (err error) {
	credential := c.family.Credential(c)
	if !credential.Given {
		return errNoKey
	}
	c.Secret = credential.Secret
	c.Site, c.key, err = c.Sites.Authenticate(credential.Domain, credential.Secret)
	return err
}

// Serve answers the call, which came from that address.
func (c *Call) Serve(w http.ResponseWriter, from netip.Addr) {
	if !c.Admit(w, from) {
		return
	}
	switch {
	case c.methods == nil:
		c.Refuse(NoSuchRoute, "no such route")
	case c.route == nil:
		w.Header().Set("Allow", strings.Join(c.methods, ", "))
		c.Refuse(WrongMethod, "this route takes "+strings.Join(c.methods, " or "))
	case c.route.Scope != "" && !slices.Contains(c.key.Scopes, c.route.Scope):
		c.Refuse(OutOfScope, fmt.Sprintf("the key lacks the %s scope", c.route.Scope))
	case c.route.Unlimited || c.route.Public || c.withinRate():
		c.route.Serve(c)
	}
}

// Admit checks the call's key, and refuses the call if it is not valid.
func (c *Call) Admit(w http.ResponseWriter, from netip.Addr) bool {
	c.W, c.From = w, from
	switch err := c.authenticate(); {
	case err == nil || c.route != nil && c.route.Public:
		return true
	case errors.Is(err, errNoKey):
		c.Refuse(MissingKey, err.Error())
	case errors.Is(err, site.ErrInvalidKey):
		c.SlowGuessing(c.R.Context(), from)
		c.Refuse(InvalidKey, err.Error())
	case errors.Is(err, site.ErrExpiredKey):
		c.Refuse(ExpiredKey, err.Error())
	case errors.Is(err, site.ErrDisabledKey):
		c.Refuse(DisabledKey, err.Error())
	default:
		c.Fail(err)
	}
	return false
}

// SlowGuessing counts a wrong key, and waits if the address has sent many.
func (r *Router) SlowGuessing(ctx context.Context, from netip.Addr) {
	excess := r.State.Rate(state.AddressKey(from, guessCounter), r.Now()) - freeGuesses
	defer r.delayed.Add(-1)
	if r.delayed.Add(1) > maxDelayed || excess <= 0 {
		return
	}
	select {
	case <-time.After(min(time.Duration(excess)*delayPerGuess, maxDelay)):
	case <-ctx.Done():
	}
}

func (c *Call) withinRate() bool {
	limit := c.Site.RateLimit
	if limit == nil {
		return true
	}
	counter := sha256.Sum256(c.key.Hash)
	return c.count(state.Key(counter[:]), limit.Calls, time.Duration(limit.Seconds)*time.Second)
}

// WithinAddressRate counts a call that has no key, and refuses it past the limit.
func (c *Call) WithinAddressRate(calls int, window time.Duration) bool {
	return c.count(state.AddressKey(c.From, 0), calls, window)
}

func (c *Call) count(counter state.Key, calls int, window time.Duration) bool {
	count, reset := c.State.Count(c.R.Context(), counter, c.Started, window)
	if count <= calls {
		return true
	}
	c.family.Refuse(c, Refusal{Reason: RateLimited, Message: "the rate limit is exceeded", Limit: int64(calls), Reset: reset})
	return false
}

// CountVerification notes one that costs nothing. Failing to is no reason to fail the call.
func (c *Call) CountVerification() { c.Fault("api", c.Sites.CountVerification(c.Site)) }

// Afford reports whether the site has that many credits, and refuses the call if
// not. It spends nothing: ask it before work whose price depends on the result.
func (c *Call) Afford(credits int) bool {
	if c.Site.Credits == nil {
		return true
	}
	usage, err := c.Sites.Usage(c.Site)
	if err == nil && usage.Balance(c.Site.Credits) < int64(credits) {
		err = site.ErrNoCredits
	}
	return c.settle(err)
}

// Spend takes credits, all or none, and refuses the call if it cannot.
func (c *Call) Spend(credits int) bool { return c.settle(c.Sites.Spend(c.Site, credits)) }

func (c *Call) settle(err error) bool {
	if errors.Is(err, site.ErrNoCredits) {
		usage, _ := c.Sites.Usage(c.Site) // It was read a moment ago.
		refusal := Refusal{Reason: NoCredits, Message: "the site does not have enough credits for this request",
			Limit: c.Site.Credits.Amount, Remaining: usage.Balance(c.Site.Credits)}
		if c.Site.Credits.Monthly {
			refusal.Reset = site.Renewal(c.Started)
		}
		c.family.Refuse(c, refusal)
	} else if err != nil {
		c.Fail(err)
	}
	return err == nil
}

// DescriptionPath is where the families are described, to anyone.
const DescriptionPath = "/openapi.json"

// Description returns the OpenAPI document of this router's families.
func (r *Router) Description() []byte {
	r.describe.Do(func() { r.description = describe(r.Families) })
	return r.description
}
