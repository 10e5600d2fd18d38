package crowd

import (
	"net/http"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/client/need"
)

// A person whose address changes becomes a stranger with their work unsaved, and a script's call
// cannot answer a challenge. So what a site's own page sends is excused from one, within budgets for
// the site. Anyone can claim to be such a page, so an excused request earns its client nothing.
var (
	excusedRequestBudget = budget{13, 150, time.Second / 5}
	// Pages are what a crowd is after. This is no more than the strangers that a calm site has.
	excusedPageBudget = budget{14, trialFloor, time.Minute / trialFloor}
)

// lane is a kind of request that has those budgets to itself, so that a crowd which posts stops no other kind.
type lane uint64

const (
	noLane lane = iota
	formLane
	postLane
	editLane // PUT, PATCH and DELETE
	readLane
)

func (r *Request) lane() lane {
	switch {
	case r.Navigation && r.isRead():
		return noLane
	case r.Navigation:
		return formLane
	case r.Method == http.MethodPost:
		return postLane
	case !r.isRead():
		return editLane
	case need.HasCredentials(r.Header, r.Query), r.header("Upgrade") != "": // An editor reads a file's version before it saves.
		return readLane
	}
	return noLane
}

// EarnsNothing reports whether the request was let in on terms under which its page must not carry the link.
func (r *Request) EarnsNothing() bool { return r.isFileOnly }

// Excuse is one request's use of those budgets. It draws once, however many directives the request meets.
type Excuse struct {
	hasDrawn, isGranted bool
	pages               meter
}

// Covers reports whether a request from the site's own page may go on, although Judge has refused it.
func (e *Excuse) Covers(r *Request, refusal Refusal) bool {
	// Without trials, a crowd that only posts would never be found. The page sends their forms again.
	if refusal.Reason == trialReason || r.pass != 0 || r.lane() == noLane {
		return false
	}
	if !e.hasDrawn {
		e.hasDrawn = true
		e.isGranted = e.draw(r)
	}
	r.isFileOnly = r.isFileOnly || e.isGranted
	return e.isGranted
}

// draw counts the request as a page until its answer shows otherwise.
func (e *Excuse) draw(r *Request) bool {
	const lanes = 4 // keeps these keys apart from the site's others
	owner := keyOf(r, uint64(r.lane()), lanes)
	e.pages = excusedPageBudget.of(owner, r.SiteScale, r)
	if _, hadRoom := e.pages.take(); !hadRoom {
		return false
	}
	_, hadRoom := excusedRequestBudget.of(owner, r.SiteScale, r).take()
	if !hadRoom {
		e.pages.refund(1)
	}
	return hadRoom
}

// Settle gives the page back if a call's answer was none.
func (e *Excuse) Settle(r *Request, response Response) {
	// Where the answer is not seen, the path says nothing of a write's.
	mayBePage := response == Page || response == LikelyPage || response == LikelyPart && !r.isRead()
	if e.isGranted && !r.Navigation && !mayBePage {
		e.pages.refund(1)
	}
}
