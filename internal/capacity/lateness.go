package capacity

import (
	"math"
	"time"
)

// A shape is running late at a score of lateFrom. A late answer adds one, and any other takes off a half.
// At most one in four is late by nature, so the score stays near zero until there is a queue.
const lateFrom, maxLate = 3, 8

// lateness is the evidence that requests are queueing: one shape's, or all of an app's. Each shape
// has its own, since a cache, or a second app behind the same site, stays quick while the first drowns.
type lateness struct {
	score float64
	// since is when the score reached lateFrom, and leastAhead the fewest requests that a late one entered behind.
	since      time.Time
	leastAhead int
	// These are the times of slow answers: the first to have entered, those that entered behind
	// more, and those that entered behind no more than the app used to hold.
	first, later, behindFew mean
	// slow is the like of score under a limit, by a stricter measure.
	slow float64
}

func (l *lateness) isRunningLate() bool { return !l.since.IsZero() }

func (l *lateness) addLate(ahead int, now time.Time) {
	if l.score == 0 || ahead < l.leastAhead {
		l.leastAhead = ahead
	}
	l.score = min(l.score+1, maxLate)
	if l.score >= lateFrom && l.since.IsZero() {
		l.since = now
	}
}

func (l *lateness) lower(by float64) {
	l.score -= by
	if l.score <= 0 {
		*l = lateness{slow: l.slow}
	}
}

func (l *lateness) fade(elapsed time.Duration) { l.lower(elapsed.Seconds() / 5) }

func (l *lateness) addSlowAnswer(seconds float64, ahead, few int) {
	if ahead <= few {
		l.behindFew.add(seconds)
	}
	if ahead <= max(few, l.leastAhead+3) {
		l.first.add(seconds)
	} else {
		l.later.add(seconds)
	}
}

// mean is a geometric one, of about the last sixteen values.
type mean struct {
	log   float64
	count int
}

func (m *mean) add(value float64) {
	m.count++
	m.log += (math.Log(value) - m.log) / float64(min(m.count, 16))
}
