package capacity

import (
	"container/list"
	"math"
	"time"
)

const (
	// A request's band says how much its like have used of the app. Two bands make a doubling.
	bandCount = 24
	// maxWaiting requests can wait in one queue. Past that, the heaviest are refused at once.
	maxWaiting = 2048
)

// queue hands out places: to the lightest band first, and within a band to whoever came first.
// Choosing costs the same however many wait.
type queue struct {
	waiting *[bandCount]list.List // nil until somebody has waited
	length  int
}

// add returns the request that has to make room, or nil. That may be the new one.
func (q *queue) add(t *Ticket) (pushedOut *Ticket) {
	if q.waiting == nil {
		q.waiting = new([bandCount]list.List)
	}
	t.waitingIn, t.element = q, q.waiting[t.band].PushBack(t)
	q.length++
	for band := bandCount - 1; q.length > maxWaiting; band-- {
		if last := q.waiting[band].Back(); last != nil {
			return last.Value.(*Ticket)
		}
	}
	return nil
}

func (q *queue) remove(t *Ticket) {
	q.waiting[t.band].Remove(t.element)
	q.length--
	t.waitingIn, t.element = nil, nil
}

// take removes the first request for which there is room, and returns it or nil.
func (q *queue) take(hasRoom func(*Ticket) bool) *Ticket {
	for band := 0; q.length > 0 && band < bandCount; band++ {
		if first := q.waiting[band].Front(); first != nil && hasRoom(first.Value.(*Ticket)) {
			t := first.Value.(*Ticket)
			q.remove(t)
			return t
		}
	}
	return nil
}

// each visits those that wait. The visit may remove them.
func (q *queue) each(visit func(*Ticket)) {
	for band := 0; q.length > 0 && band < bandCount; band++ {
		for element := q.waiting[band].Front(); element != nil; {
			t := element.Value.(*Ticket)
			element = element.Next()
			visit(t)
		}
	}
}

func (a *app) refuseExpired(q *queue, now time.Time) {
	q.each(func(t *Ticket) {
		waited := now.Sub(t.joined).Abs() // The clock may have been set back.
		if waited >= longWait || waited >= t.patience && !a.isAskedAsBefore(t, now) {
			a.refuse(t, now)
		}
	})
}

// settling is how long a limit may take to find what an app that has become slower can hold.
const settling = 2 * time.Minute

// isAskedAsBefore reports whether no more of a request's shape are waiting than would have come before
// the strain. Then the wait is more likely a deploy's doing than a scraper's, and the limit may be too low.
func (a *app) isAskedAsBefore(t *Ticket, now time.Time) bool {
	s := a.shapes.of(t)
	expected := s.rateBefore * s.longestWait.Seconds()
	isByChance := float64(s.waiting) <= expected+3*math.Sqrt(expected)
	return isByChance && t.waitingIn == &a.places && now.Sub(a.limit.since) < settling
}
