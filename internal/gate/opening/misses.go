package opening

import (
	"net/http"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/client/need"
	"github.com/riskgate/caddy-riskgate/internal/state"
)

// Window is how often some misses are forgiven.
const Window = time.Minute

var (
	// Strangers are stopped at Count, and known clients at Burst. Each of those also has a budget of
	// its own, so that a phone with an old password does not shut out the others at its address.
	addressBudget = state.Budget{Count: 10, Window: Window, Burst: 40}
	clientBudget  = state.Budget{Count: 10, Window: Window, Burst: 20}
	siteBudget    = state.Budget{Count: 300, Window: Window}
	// A URL or a client stays known for 12 to 24 hours after its last right answer.
	knownBudget = state.Budget{Count: 1, Window: 12 * time.Hour, Burst: 2}
	// learningBudget keeps one address from filling the store with URLs.
	learningBudget = state.Budget{Count: 120, Window: time.Hour}
	// unseenBudget is the new URLs that an address may ask for where no answer can be looked at.
	unseenBudget = state.Budget{Count: 2, Window: time.Minute, Burst: 600}
)

// Request is one use of an opening.
type Request struct {
	Site, Opening string
	// Monitor is set if the opening is not enforced. Its misses are then counted apart.
	Monitor bool
	// Addr may be zero.
	Addr                netip.Addr
	Method, Path, Query string
	Header              http.Header
}

// Misses is the counters that one request comes under.
//
// An address has a few misses, and the site has a budget of them for each opening. A crowd can spend
// that, so a URL that has given the right kind has a budget of its own, and clients that have had it
// share a third.
type Misses struct {
	store state.Store
	// These count misses.
	address, client, site, url, knownClients state.Key
	// These note right answers.
	isKnownURL, isKnownClient, learning state.Key
	// unseen counts new URLs whose answers were not looked at.
	unseen state.Key

	hasAddress, hasCredentials, isRenewal bool
}

// MissesOf counts nothing.
func MissesOf(store state.Store, r *Request) *Misses {
	scope := state.KeyOf("opening", r.Site, r.Opening, strconv.FormatBool(r.Monitor))
	key := func(name, who string) state.Key { return state.KeyOf(name, string(scope[:])+who) }
	addressKey := state.AddressKey(r.Addr, 0)
	address, credentials := string(addressKey[:]), need.CredentialsIn(r.Header, r.Query)
	// One URL may give a page or data by what is asked for, and a 401 only to those with credentials.
	url := state.KeyOf(string(scope[:]), r.Method, r.Path, r.Query, r.Header.Get("Accept"), credentials.Place)
	return &Misses{
		store:          store,
		address:        key("address", address),
		client:         key("client", address+credentials.Value),
		site:           key("site", ""),
		url:            url,
		knownClients:   key("known clients", ""),
		isKnownURL:     key("known URL", string(url[:])),
		isKnownClient:  key("known client", address+credentials.Value),
		learning:       key("learning", address),
		unseen:         key("unseen", address),
		hasAddress:     r.Addr.IsValid(),
		hasCredentials: credentials.Place != "",
		isRenewal:      strings.HasPrefix(r.Path, "/.well-known/acme-challenge/") && r.Query == "",
	}
}

// Closed says why an opening is closed to a request.
type Closed int

// The reasons.
const (
	NotClosed Closed = iota
	ToAddress        // its address has had too many misses
	ToUnknown        // the site has, and nothing good is known of the URL or the client
)

// Closed counts nothing.
func (m *Misses) Closed(now time.Time) Closed {
	isKnownURL, isKnownClient := m.knows(m.isKnownURL, now), m.knows(m.isKnownClient, now)
	if isKnownURL && m.store.Used(m.url, now, siteBudget) == 0 {
		return NotClosed
	}
	allowance := addressBudget.Count
	if isKnownClient {
		allowance = addressBudget.Burst
	}
	hasRoom := func(key state.Key) bool { return m.store.Used(key, now, siteBudget) < siteBudget.Count }
	switch {
	case m.hasAddress && m.store.Used(m.address, now, addressBudget) >= allowance,
		isKnownClient && m.store.Used(m.client, now, clientBudget) >= clientBudget.Burst:
		return ToAddress
	case m.isRenewal: // Its URL and its address are always new, and a crowd must not cost the site its certificate.
		return NotClosed
	case hasRoom(m.site), isKnownURL && hasRoom(m.url), isKnownClient && hasRoom(m.knownClients):
		return NotClosed
	}
	return ToUnknown
}

// Count learns from an answer.
func (m *Misses) Count(finding Finding, status int, now time.Time) {
	if finding.IsRight {
		m.learn(m.isKnownClient, now)
		m.learn(m.isKnownURL, now)
	}
	if !finding.IsMiss {
		return
	}
	isKnownClient := m.knows(m.isKnownClient, now)
	if isKnownClient && m.hasCredentials && status == http.StatusForbidden && finding.Action == Pass {
		return // A sync client meets a folder that it may not write to once for each file.
	}
	if m.hasAddress {
		m.store.Take(m.address, now, addressBudget)
	}
	m.store.Take(m.site, now, siteBudget)
	if isKnownClient {
		m.store.Take(m.client, now, clientBudget)
		m.store.Take(m.knownClients, now, siteBudget)
	}
	if m.knows(m.isKnownURL, now) {
		m.store.Take(m.url, now, siteBudget)
	}
}

// TakeUnseen stands in for Closed and Count where the answer cannot be looked at. Programs ask for the
// same few feeds again and again, and a scraper needs new URLs. It returns how long the request must wait.
func (m *Misses) TakeUnseen(now time.Time) (wait time.Duration) {
	if !m.knows(m.isKnownURL, now) {
		_, wait = m.store.Take(m.unseen, now, unseenBudget)
	}
	if wait == 0 {
		m.store.Take(m.isKnownURL, now, knownBudget)
	}
	return wait
}

func (m *Misses) knows(key state.Key, now time.Time) bool {
	return m.store.Used(key, now, knownBudget) > 0
}

func (m *Misses) learn(key state.Key, now time.Time) {
	if !m.knows(key, now) {
		if _, wait := m.store.Take(m.learning, now, learningBudget); wait > 0 {
			return
		}
	}
	m.store.Take(key, now, knownBudget)
}
