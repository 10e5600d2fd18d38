package capacity

import (
	"math"
	"time"
)

// diagnosis is why answers are late.
type diagnosis struct {
	isQueueing, isSlower bool
	// lateBehind is the fewest working requests that a late one entered behind.
	lateBehind int
}

// diagnose tells a queue from an app that has become slower.
func (a *app) diagnose(c census, now time.Time) (d diagnosis) {
	since, leastAhead := a.strain.since, a.strain.leastAhead
	a.shapes.each(func(s *shape) {
		if s.isRunningLate() && (since.IsZero() || s.since.Before(since)) {
			since, leastAhead = s.since, s.leastAhead
		}
	})
	if since.IsZero() {
		return d
	}
	d.lateBehind = max(leastAhead-a.strain.idle, 1)
	rise, firsts := a.riseOver(func(s *shape) mean { return s.first })
	hasRisen := a.strain.demand.hasRisen()

	// People who keep an app busy make short queues now and then, for a few times as long as a request takes.
	patience := min(4+3*c.longestUsual, 12)
	isLasting := now.Sub(since).Seconds() >= patience && now.Sub(a.strain.lateAt) < time.Second && c.working > d.lateBehind
	isDeep := c.working >= 2*d.lateBehind+16 && (rise > 2.5 || rise > 1.25 && hasRisen)
	if !isLasting && !isDeep && a.limit.places == 0 && !a.isSurging(c, now) {
		return d
	}

	// After a deploy, requests are as late when the app holds as few as it used to. The first
	// ones often show that, since the app has yet to fill. Otherwise those under a limit do.
	riseOverFew, few := a.riseOver(func(s *shape) mean { return s.behindFew })
	// Or the app has filled with no more being asked of it, and filling has made nothing later.
	hasFilled := a.limit.places == 0 && 2*c.working >= 3*d.lateBehind && !hasRisen
	holdsFew := a.limit.places == 0 && c.working+a.strain.idle <= a.strain.few+1
	d.isSlower = holdsFew || few >= 2 && riseOverFew < 1.7 || hasFilled && firsts >= 2 && rise < 2
	d.isQueueing = !d.isSlower
	return d
}

// riseOver returns how many times as long the later slow answers took as some others, and how many those others are.
func (a *app) riseOver(others func(*shape) mean) (rise float64, count int) {
	sum := 0.0
	a.shapes.each(func(s *shape) {
		base := others(s)
		if s.later.count > 0 {
			count += base.count
			sum += float64(base.count) * (s.later.log - base.log)
		}
	})
	return math.Exp(sum / float64(max(count, 1))), count
}

// demand is the work that the app has answered, at what each answer usually costs. It is in seconds a second.
type demand struct {
	recent, longRun float64
	// age is how long the long run has been, faded as it is.
	age float64
}

const recentHalfLife, longHalfLife = 2 * time.Second, 2 * time.Minute

func (d *demand) add(seconds float64) {
	d.recent += seconds
	d.longRun += seconds
}

func (d *demand) fade(elapsed time.Duration) {
	factor := remainder(elapsed, longHalfLife)
	d.recent *= remainder(elapsed, recentHalfLife)
	d.longRun *= factor
	d.age = (d.age + min(elapsed, longHalfLife).Seconds()) * factor
}

// hasRisen is also true while there is no long run to go by.
func (d *demand) hasRisen() bool {
	return d.age < 20 || d.recent*math.Ln2/recentHalfLife.Seconds() > 1.4*d.longRun/d.age
}

// isSurging reports whether requests are stuck behind far more of one shape than it usually
// brings. That shows before any is answered, and each second of waiting can cost the app ten.
func (a *app) isSurging(c census, now time.Time) (isSurging bool) {
	if c.stuck < lateFrom {
		return false
	}
	span := now.Sub(c.stuckSince).Seconds()
	a.shapes.each(func(s *shape) {
		behind := float64(s.inApp - s.overtaken)
		isSurging = isSurging || !s.isIdle && behind >= 12+4*a.shapes.rateOf(s)*(span+s.usual)
	})
	return isSurging
}

// reviewFew decides how many requests are few. It asks the quickest of the late shapes, which feels a queue first.
func (a *app) reviewFew() {
	var quickest *shape
	a.shapes.each(func(s *shape) {
		if s.score > 0 && (quickest == nil || s.best < quickest.best) {
			quickest = s
		}
	})
	if quickest != nil {
		a.strain.few = int(math.Round(quickest.safe))
	}
}

// acceptSlower makes the slow answers' times the usual ones.
func (a *app) acceptSlower() {
	level := float64(max(int(a.flights.unanswered.Load()), a.limit.heldAtFirst))
	a.strain.demand = demand{}
	a.shapes.each(func(s *shape) {
		if count := s.first.count + s.later.count; count > 0 {
			s.restart(math.Exp((s.first.log*float64(s.first.count) + s.later.log*float64(s.later.count)) / float64(count)))
		}
		s.safe = max(s.safe, level)
		s.lateness = lateness{}
	})
	a.strain.lateness = lateness{}
}
