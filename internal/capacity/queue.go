package capacity

import (
	"container/list"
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
		// Further off than any wait, the clock has been set back.
		if left := t.deadline.Sub(now); left <= 0 || left > 2*longWait {
			a.refuse(t, now)
		}
	})
}
