package capacity

import "time"

// A request does not wait for places that are held by those who have used over twice as much as its
// like. So a reader goes straight into an app whose limit a scraper has filled.
const bandsInSight = 2

// held counts the places that each band holds.
type held [bandCount]int

// upTo returns how many are held by a band and those lighter than it.
func (h *held) upTo(band int) (sum int) {
	for _, count := range h[:min(band+1, bandCount)] {
		sum += count
	}
	return sum
}

// join takes a new request to the app: through its site's slots if it needs one, and then through the app's places.
func (a *app) join(t *Ticket, now time.Time) {
	t.band = a.bandOf(t, now)
	t.joined, t.patience = now, t.patienceFor(a.shapes.of(t).likelyCost())
	switch {
	case t.Slots == 0 || !t.mayWait():
		a.seekPlace(t, now)
	case hasFreeSlot(t):
		a.takeSlot(t, now)
	default:
		a.wait(t, &t.site.slots, now)
	}
}

func hasFreeSlot(t *Ticket) bool { return t.site.slotsTaken < t.Slots }

func (a *app) hasFreePlace(t *Ticket) bool {
	return a.limit.places == 0 || a.held.upTo(t.band+bandsInSight) < a.limit.places || !a.shapes.of(t).needsPlace()
}

func (a *app) takeSlot(t *Ticket, now time.Time) {
	t.hasSlot = true
	t.site.slotsTaken++
	a.seekPlace(t, now)
}

func (a *app) seekPlace(t *Ticket, now time.Time) {
	switch {
	case !t.mayWait() || a.hasFreePlace(t):
		a.letIn(t, now)
	case t.IsLocal && a.ownCalls < 2*(a.held.upTo(bandCount)-a.ownCalls):
		// The app may be waiting for this one. Behind a proxy that Caddy does not trust, a scraper
		// is local too, so there are only two of these for each request that could have made them.
		a.letIn(t, now)
		t.isOwnCall = true
		a.ownCalls++
	default:
		a.wait(t, &a.places, now)
	}
}

func (a *app) wait(t *Ticket, q *queue, now time.Time) {
	if !t.hasWaited {
		t.hasWaited, t.decided = true, make(chan struct{})
		t.site.minutes.at(now).Waited++
	}
	a.flights.isInUse.Store(true)
	if pushedOut := q.add(t); pushedOut != nil {
		a.refuse(pushedOut, now)
	}
}

func (a *app) letIn(t *Ticket, now time.Time) {
	if a.limit.places > 0 && a.shapes.of(t).needsPlace() {
		a.takePlace(t)
	}
	a.flights.start(t, now)
	if t.hasWaited {
		close(t.decided)
	}
}

func (a *app) refuse(t *Ticket, now time.Time) {
	if t.waitingIn == &a.places {
		a.limit.neededAt = now
		shape := a.shapes.of(t)
		shape.refusedSeconds += shape.likelyCost()
	}
	t.waitingIn.remove(t)
	a.giveSlotBack(t)
	t.isRefused = true
	t.site.minutes.at(now).Refused++
	close(t.decided)
}

// takePlace charges what the request is likely to cost at once, so that a burst shows before it is answered.
func (a *app) takePlace(t *Ticket) {
	t.hasPlace = true
	a.held[t.band]++
	if t.prepaid == 0 {
		t.prepaid = a.shapes.of(t).likelyCost()
		a.charge(t, t.prepaid)
	}
}

func (a *app) givePlaceBack(t *Ticket) {
	if t.hasPlace {
		t.hasPlace = false
		a.held[t.band]--
	}
	if t.isOwnCall {
		t.isOwnCall = false
		a.ownCalls--
	}
}

func (a *app) giveSlotBack(t *Ticket) {
	if t.hasSlot {
		t.hasSlot = false
		t.site.slotsTaken--
	}
}

// admit lets in as many as there is room for.
func (a *app) admit(s *site, now time.Time) {
	for t := a.places.take(a.hasFreePlace); t != nil; t = a.places.take(a.hasFreePlace) {
		a.letIn(t, now)
	}
	for t := s.slots.take(hasFreeSlot); t != nil; t = s.slots.take(hasFreeSlot) {
		a.takeSlot(t, now)
	}
	a.limit.noteHeld(a.held.upTo(bandCount), a.places.length, now)
}

// settlePlaces gives one to each request in the app that is likely to have a worker, and takes back the others.
func (a *app) settlePlaces(now time.Time) {
	a.flights.each(func(t *Ticket) {
		if a.limit.places == 0 && !t.isTracked && t.progress != abandoned {
			return
		}
		shape, stay := a.shapes.of(t), now.Sub(t.entered).Abs()
		mayBeDone := shape.isIdle || stay.Seconds() >= shape.likelyCost() && t.entered.Before(a.strain.lastAnswered)
		if t.progress == abandoned && (mayBeDone || stay >= longestStay) {
			a.flights.advance(t, outside)
		}
		isOver := t.progress == outside || stay >= longestStay
		if isOver {
			a.giveSlotBack(t)
		}
		if isOver || a.limit.places == 0 || t.progress == sending || t.isUploading || !shape.needsPlace() {
			a.givePlaceBack(t)
			return
		}
		if t.hasPlace {
			a.held[t.band]--
		}
		// What was in the app when the limit began is only known to be heavy once all of it has been charged.
		t.band, t.isTracked = a.bandOf(t, now), true
		a.takePlace(t)
	})
}
