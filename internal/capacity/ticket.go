package capacity

import (
	"container/list"
	"net/http"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/util/media"
)

const (
	// usualWait is how long a request waits for a place before it is refused.
	usualWait = 5 * time.Second
	// longWait is that for a reader and for a write, where a refusal could lose something.
	longWait = 30 * time.Second
	// A place is taken back after longestStay, so that an app which never answers cannot keep them all.
	longestStay = 30 * time.Second
)

// Ticket is one request's way through the app. It must not be copied or used twice.
type Ticket struct {
	Request
	site   *site
	stripe *stripe
	// decided is closed once a request that had to wait is let in or refused.
	decided chan struct{}
	// isOpen is set from Enter until the request has ended. Only its own goroutine uses it.
	isOpen bool

	// The stripe's lock guards these, until the ticket has been answered.
	previous, next *Ticket
	entered        time.Time
	// ahead is how many requests were in the app when it entered.
	ahead       int
	progress    progress
	isUploading bool
	answer      answer
	// isTracked is set once the app's lock is needed to give back what the ticket holds.
	isTracked bool

	// The app's lock guards these.
	keys      shapeKeys
	isReader  bool
	band      int
	prepaid   float64
	waitingIn *queue
	element   *list.Element
	joined    time.Time
	patience  time.Duration
	hasWaited bool
	isRefused bool
	hasSlot   bool
	hasPlace  bool
	isOwnCall bool
	// countedLate and countedSlow are set once its lateness has been evidence, which need not wait for the answer.
	countedLate, countedSlow bool
}

// progress is how far a request has come in the app.
type progress uint8

const (
	outside progress = iota
	unanswered
	// sending is a page that has its header, and keeps a slot until the rest has been sent.
	sending
	// abandoned is a request whose client has left. The app is likely to be working on it still.
	abandoned
)

// answer is what became of a request.
type answer struct {
	kind media.Kind
	took time.Duration
	// count and total include the answers that were not kept, which this one stands for.
	count int
	total time.Duration
}

// Enter takes a ticket that has only its Request. It returns nil if the request may go on at once.
// Otherwise the channel is closed once [Ticket.IsRefused] has the answer.
func (k *Keeper) Enter(t *Ticket, now time.Time) (decided <-chan struct{}) {
	t.site = k.siteOf(&t.Request)
	a := t.site.app
	t.stripe, t.isOpen = a.flights.nextStripe(), true
	if !a.isLimited.Load() {
		k.readers.add(t.Client, now)
		if t.Slots == 0 || !t.mayWait() {
			a.flights.start(t, now)
			return nil
		}
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	t.isReader = a.limit.cameAfter(t.PassIssued) || t.IsReturning && a.limit.cameAfter(k.readers.firstSeen(t.Client))
	a.join(t, now)
	return t.decided
}

// IsRefused reports whether the request's wait has run out. Call it once the channel is closed.
func (t *Ticket) IsRefused() bool { return t.isRefused }

// IsOpen reports whether Close has anything to do.
func (t *Ticket) IsOpen() bool { return t.isOpen }

// patienceFor is longer where requests are costly, since places then come free less often.
func (t *Ticket) patienceFor(cost float64) time.Duration {
	isRead := t.Method == http.MethodGet || t.Method == http.MethodHead
	if t.isReader || !isRead && t.Client != 0 {
		return longWait
	}
	return min(max(usualWait, time.Duration(4*cost*float64(time.Second))), longWait)
}

// BeginRead notes that the app is waiting for more of the request's body. It then holds no
// place, and its time begins again at EndRead. Any goroutine may call these two.
func (t *Ticket) BeginRead() {
	t.stripe.mu.Lock()
	defer t.stripe.mu.Unlock()
	t.isUploading = t.progress == unanswered
}

// EndRead notes that the client has sent more.
func (t *Ticket) EndRead(now time.Time) {
	t.stripe.mu.Lock()
	defer t.stripe.mu.Unlock()
	if t.progress == unanswered {
		t.isUploading, t.entered = false, now
	}
}

// Answered notes that the app has begun its answer. That gives back the request's place, so a
// stream, a download or a slow reader holds none.
func (t *Ticket) Answered(kind media.Kind, now time.Time) {
	if !t.isOpen {
		return
	}
	keepsSlot := kind == media.Page && t.Slots > 0
	t.isOpen = keepsSlot
	if a := t.site.app; a.flights.finish(t, kind, keepsSlot, now) {
		a.mu.Lock()
		defer a.mu.Unlock()
		a.givePlaceBack(t)
		if !keepsSlot {
			a.giveSlotBack(t)
		}
		a.admit(t.site, now)
	}
}

// Abandon ends a request whose client has left before the answer. It counts as in the app until
// the app is likely to be done with it. Otherwise hanging up would be a way round the limit.
func (t *Ticket) Abandon() {
	if t.isOpen && t.site.app.flights.abandon(t) {
		t.isOpen = false
	}
}

// Close ends a request, whether it has been answered, is waiting, or is not going to the app after all.
func (t *Ticket) Close(now time.Time) {
	if !t.isOpen {
		return
	}
	t.isOpen = false
	a := t.site.app
	if t.decided == nil && !a.flights.drop(t) {
		return
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.flights.drop(t) // It may have been let in meanwhile.
	if t.waitingIn != nil {
		t.waitingIn.remove(t)
	}
	a.givePlaceBack(t)
	a.giveSlotBack(t)
	a.admit(t.site, now)
}
