package crowd

import (
	"net/http"
	"net/netip"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/state"
	"github.com/riskgate/caddy-riskgate/internal/util/headers"
)

// Enforcement is what a directive does with a challenge.
type Enforcement uint8

// Only a challenge that is shown can be answered, so only those are part of a trial.
const (
	Shown     Enforcement = iota
	Monitored             // it is only recorded
	Withheld              // the request is blocked or left to the app, so nobody is challenged on a guess
)

// Request is one request that the rest of the policy would let in.
type Request struct {
	Site string
	Time time.Time
	// Salt keeps clients from choosing their keys. Nodes that share a detector's news have the same one.
	Salt uint64
	// Budgets holds what clients and the site have used.
	Budgets state.Store

	Addr        netip.Addr
	ASN         uint32
	UserAgent   string
	Method      string
	Path, Query string // as the client sent them
	Header      http.Header
	// Navigation is set if the client calls the request a page load. That is its own word, so
	// it decides only whether the client could answer a challenge, and which budget it draws on.
	Navigation bool
	// Answerable is set on a navigation that would get the challenge page.
	Answerable bool
	// IgnoresLinks is set for a browser that is known not to fetch the link.
	IgnoresLinks bool

	Mode        Mode
	Enforcement Enforcement
	// Slowness is how many times longer than the default the challenge takes.
	Slowness float64
	// ClientScale is how many times the default a client's budgets are, and SiteScale the site's.
	// Neither makes them smaller, but a ClientScale of zero lifts those for wear and volume.
	ClientScale, SiteScale float64

	// Identify sets these.
	watch  *watch
	client Key
	marks  marks

	// pass names the pass that it has shown, if any. One that was earned by waiting proves less.
	pass      Key
	hasWaited bool
	// isJudged is set if it is to be charged to its client's budgets.
	isJudged bool
	// covered is set if the request is in a group that is being challenged.
	covered bool
	// isOpening is set if only an opening let it in, and isFileOnly if only its URL did.
	// Such a request shows nothing of how its client behaves.
	isOpening, isFileOnly bool
	// hasCredentials is noted ahead of the app, since later handlers may change the headers.
	hasCredentials bool
	// hasDrawn is set once it has drawn on a budget ahead of its answer, and refusal is what came of
	// that. So a request that meets several directives draws once.
	hasDrawn bool
	refusal  Refusal
}

// Refusal keeps a request from the app. The zero Refusal does not.
type Refusal struct {
	Reason string
	// Wait is how long until it is worth trying again. If it is zero, the client is to be challenged.
	Wait time.Duration
}

func (r *Request) header(name string) string { return headers.First(r.Header, name) }

func (r *Request) isRead() bool { return r.Method == http.MethodGet || r.Method == http.MethodHead }

// Client returns the key that names the client.
func (r *Request) Client() Key { return r.client }

// IsReturning reports whether the client has had a page before and behaved as a browser, or is
// fetching that page's parts.
func (r *Request) IsReturning() bool {
	return r.marks.has(hadPage) && (r.marks.has(hadPart) || r.marks.has(proved) || !r.Navigation)
}

// isCounted reports whether a page that the request gets counts towards a trial. Strangers count
// until their group is challenged. After that, those who get in by behaving as browsers do.
func (r *Request) isCounted() bool {
	return !r.marks.isTrusted() && r.covered == r.marks.isBrowser() && !r.IsPrefetch()
}
