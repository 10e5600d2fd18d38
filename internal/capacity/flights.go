package capacity

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/util/media"
)

const (
	stripeCount = 8
	// In each tick a stripe keeps up to maxKept answers, and only one of those that were instant.
	// The next one that is kept stands for the rest, so a busy app costs no more than a quiet one.
	maxKept = 8
	// An answer that takes under instant has had no real work of the app. It may be a file or a cache's.
	instant = 5 * time.Millisecond
	// With more than maxAbandoned requests in the app, one whose client leaves is forgotten at once.
	maxAbandoned = 4096
)

// flights is the requests that are in the app, and the answers that no tick has seen yet.
// It is in stripes, so that requests share no lock.
type flights struct {
	entered    atomic.Uint64
	unanswered atomic.Int64
	isInUse    atomic.Bool
	stripes    [stripeCount]stripe
}

type stripe struct {
	mu       sync.Mutex
	first    *Ticket
	answered []*Ticket
	// skipped has the answers of each kind since the last one that was kept.
	skipped    [media.Asset + 1]answer
	hasInstant bool
}

// nextStripe differs for requests that come close together.
func (f *flights) nextStripe() *stripe {
	return &f.stripes[f.entered.Add(1)%stripeCount]
}

// isEmpty reports whether a tick would find nothing.
func (f *flights) isEmpty() bool { return !f.isInUse.Load() }

func (f *flights) start(t *Ticket, now time.Time) {
	s := t.stripe
	s.mu.Lock()
	defer s.mu.Unlock()
	t.entered, t.progress, t.isTracked = now, unanswered, t.hasSlot || t.hasPlace
	t.ahead = int(f.unanswered.Add(1) - 1)
	t.next, s.first = s.first, t
	if t.next != nil {
		t.next.previous = t
	}
	if !f.isInUse.Load() {
		f.isInUse.Store(true)
	}
}

// finish notes an answer, and reports whether the ticket holds something.
func (f *flights) finish(t *Ticket, kind media.Kind, staysListed bool, now time.Time) (isTracked bool) {
	s := t.stripe
	s.mu.Lock()
	defer s.mu.Unlock()
	if t.progress != unanswered {
		return t.isTracked
	}
	if staysListed {
		f.advance(t, sending)
	} else {
		f.advance(t, outside)
	}
	if !t.isUploading {
		s.keep(t, kind, max(now.Sub(t.entered), 0))
	}
	return t.isTracked
}

func (s *stripe) keep(t *Ticket, kind media.Kind, took time.Duration) {
	s.skipped[kind].count++
	s.skipped[kind].total += took
	if len(s.answered) >= maxKept || took < instant && s.hasInstant {
		return
	}
	t.answer, s.skipped[kind] = s.skipped[kind], answer{}
	t.answer.kind, t.answer.took = kind, took
	s.answered = append(s.answered, t)
	s.hasInstant = s.hasInstant || took < instant
}

// abandon leaves an unanswered request for a tick to end, and reports whether it was one.
func (f *flights) abandon(t *Ticket) bool {
	t.stripe.mu.Lock()
	defer t.stripe.mu.Unlock()
	if t.progress != unanswered || t.isUploading || f.unanswered.Load() > maxAbandoned {
		return false
	}
	t.progress = abandoned
	return true
}

// drop forgets a request, and reports whether the ticket holds something.
func (f *flights) drop(t *Ticket) (isTracked bool) {
	t.stripe.mu.Lock()
	defer t.stripe.mu.Unlock()
	f.advance(t, outside)
	return t.isTracked
}

// advance moves a ticket on to sending or outside. The caller holds its stripe's lock.
func (f *flights) advance(t *Ticket, to progress) {
	from := t.progress
	t.progress = to
	if from == unanswered || from == abandoned {
		f.unanswered.Add(-1)
	}
	if from == outside || to != outside {
		return
	}
	if t.previous == nil {
		t.stripe.first = t.next
	} else {
		t.previous.next = t.next
	}
	if t.next != nil {
		t.next.previous = t.previous
	}
	t.previous, t.next = nil, nil
}

// takeAnswered returns the tickets that have been kept since the last call.
func (f *flights) takeAnswered() (answered []*Ticket) {
	f.isInUse.Store(false)
	for i := range f.stripes {
		s := &f.stripes[i]
		s.mu.Lock()
		answered = append(answered, s.answered...)
		clear(s.answered)
		s.answered, s.hasInstant = s.answered[:0], false
		if s.first != nil {
			f.isInUse.Store(true)
		}
		s.mu.Unlock()
	}
	return answered
}

// each visits the tickets in the app, holding their stripe's lock.
func (f *flights) each(visit func(*Ticket)) {
	for i := range f.stripes {
		s := &f.stripes[i]
		s.mu.Lock()
		for t := s.first; t != nil; {
			next := t.next // The visit may take it off the list.
			visit(t)
			t = next
		}
		s.mu.Unlock()
	}
}
