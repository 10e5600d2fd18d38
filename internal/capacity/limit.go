package capacity

import "time"

const (
	// The limit is cut at a score of slowFrom. A slow answer adds one, and any other takes one off.
	slowFrom = 4
	// A round is how long a limit is tried before it is raised.
	shortestRound = 500 * time.Millisecond
	// After a cut, the limit that was too high is not tried again for a pause, which doubles each time.
	shortestPause, longestPause = 2 * time.Second, 2 * time.Minute

	// A queue that lasts standingRounds is not one that comes and goes by chance.
	standingRounds = 3
	// The limit ends once it has not been needed for a hold. Each time that strain is back
	// within relapseWindow the hold is four times as long, so a scraper that pauses gains little.
	firstHold, longestHold = 5 * time.Second, 5 * time.Minute
	relapseWindow          = 10 * time.Minute
)

// limit is how many requests may be in a strained app.
type limit struct {
	// places is zero while there is no limit.
	places int
	// since is when the limit began, and lateSince when the lateness that led to it did.
	since, lateSince time.Time
	// hasHelped is set once something that was running late has come on time.
	hasHelped bool
	// heldAtFirst is how many the app held when the limit began.
	heldAtFirst int

	// changed is when the round began, and settled when the app had first come down to the limit after that.
	changed, settled time.Time
	// onTime is the round's answers that were not slow, less those that were.
	onTime int
	// isFull is set once a request has had to wait in this round.
	isFull bool

	// ceiling is the lowest limit that was too high. It is not tried before pausedUntil.
	ceiling     int
	pause       time.Duration
	pausedUntil time.Time

	// emptyAt is when the queue last was. neededAt is when the limit last did any good.
	emptyAt, neededAt time.Time
	hold              time.Duration
	ended             time.Time
}

// cameAfter reports whether the strain began some seconds after a time, which may be zero. Whoever
// came later than that may be its cause.
func (l *limit) cameAfter(earlier time.Time) bool {
	return !earlier.IsZero() && l.lateSince.Sub(earlier) >= 3*time.Second
}

// isAtFloor reports whether the app has come down to a limit that can go no lower.
func (l *limit) isAtFloor() bool { return l.places == 1 && !l.settled.IsZero() }

// isOfThisRound is false for a request that entered behind what an earlier limit let in.
func (l *limit) isOfThisRound(t *Ticket) bool {
	return !l.settled.IsZero() && !t.entered.Before(l.settled)
}

// hasTried reports whether a request entered when the app held about as many as this round allows.
func (l *limit) hasTried(t *Ticket) bool {
	return !t.entered.Before(l.changed) && t.ahead+1 >= l.places*7/8
}

func (l *limit) noteAnswer(isSlow bool) {
	if isSlow {
		l.onTime = min(l.onTime, 0) - 1
	} else {
		l.onTime = max(l.onTime, 0) + 1
	}
}

func (l *limit) noteHeld(held, waiting int, now time.Time) {
	if l.places > 0 && l.settled.IsZero() && held <= l.places+1 {
		l.settled = now
	}
	if waiting == 0 {
		l.emptyAt = now
	} else {
		l.isFull = true
	}
}

func (a *app) adjustLimit(d diagnosis, c census, now time.Time) {
	l := &a.limit
	if d.isSlower {
		a.acceptSlower()
	}
	if l.places == 0 {
		if d.isQueueing {
			a.beginLimit(d, c, now)
		}
		return
	}
	round := max(shortestRound, time.Duration(c.typicalCost()*float64(time.Second)))
	if now.Before(l.neededAt) { // The clock has been set back.
		l.neededAt, l.changed = now, now
	}
	if now.Sub(l.emptyAt) >= standingRounds*round || now.Equal(a.strain.lateAt) || c.stuck >= lateFrom {
		l.neededAt = now
	}
	switch {
	case now.Sub(l.neededAt) >= l.hold:
		l.ended, l.heldAtFirst, l.hasHelped = now, 0, false
		a.setLimit(0, now)
	case d.isSlower:
		l.pausedUntil, l.pause = now, 0
		a.setLimit(max(2*l.places, l.heldAtFirst), now)
	case a.acceptUnhelped(): // The cuts so far were for nothing.
		l.pausedUntil, l.pause = now, 0
		a.setLimit(l.places, now)
	case a.slowness() >= slowFrom:
		a.cutLimit(round, now)
	case l.isFull && l.onTime >= 2 && a.slowness() <= 1 && min(now.Sub(l.changed), now.Sub(a.strain.lateAt)) >= round:
		a.raiseLimit(now)
	}
}

func (a *app) beginLimit(d diagnosis, c census, now time.Time) {
	l := &a.limit
	hold := firstHold
	if now.Sub(l.ended) < relapseWindow {
		hold = min(4*l.hold, longestHold)
	}
	*l = limit{
		since:       now,
		lateSince:   d.since,
		heldAtFirst: c.working,
		emptyAt:     now,
		neededAt:    now,
		hold:        hold,
	}
	if a.shapes.age >= shortestRun {
		a.shapes.each(func(s *shape) { s.rateBefore = a.shapes.rateOf(s) })
	}
	// It begins at what the app is known to hold, which also shows whether it has only become slower.
	a.setLimit(max(min(d.lateBehind/2, a.strain.few-a.strain.idle+1), 1), now)
}

// slowness returns the highest score of this round.
func (a *app) slowness() float64 {
	highest := a.strain.slow
	a.shapes.each(func(s *shape) { highest = max(highest, s.slow) })
	return highest
}

// cutLimit pauses for longer where requests are costly, since trying too high a limit then holds people up for longer.
func (a *app) cutLimit(round time.Duration, now time.Time) {
	l := &a.limit
	l.pause = min(max(2*l.pause, shortestPause, 10*round), longestPause)
	l.ceiling, l.pausedUntil = l.places, now.Add(l.pause)
	a.setLimit(max(l.places*3/4, 1), now)
}

func (a *app) raiseLimit(now time.Time) {
	l := &a.limit
	next := l.places + 1 + l.places/3
	if l.pause > 0 { // A limit near this one has been too high.
		next = l.places + 1 + l.places/10
	}
	if now.Before(l.pausedUntil) && l.pausedUntil.Sub(now) <= longestPause {
		next = min(next, l.ceiling-1)
	}
	if l.places > 2*l.ceiling {
		l.pause = 0
	}
	if next > l.places {
		a.setLimit(next, now)
	}
}

func (a *app) setLimit(places int, now time.Time) {
	l := &a.limit
	l.places, l.changed, l.settled, l.onTime, l.isFull = places, now, time.Time{}, 0, false
	a.isLimited.Store(places > 0)
	a.strain.slow = 0
	a.shapes.each(func(s *shape) { s.slow = 0 })
}
