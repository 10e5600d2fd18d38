package capacity

import (
	"math"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/util/media"
)

// diagnosis is why answers are late.
type diagnosis struct {
	isQueueing, isSlower bool
	// lateBehind is the fewest working requests that a late one entered behind.
	lateBehind int
	since      time.Time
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
	d.since, d.lateBehind = since, max(leastAhead-a.strain.idle, 1)
	if c.working < d.lateBehind || a.strain.fullSince.Before(since) {
		a.strain.fullSince = now
	}
	if a.limit.places == 0 && !a.callsForLimit(d, c, now) {
		d.isSlower = a.isLateBehindFew(c, 6)
		return d
	}
	d.isSlower = a.isLateBehindFew(c, 2)
	if a.limit.places == 0 && !a.isSurging(c, now) {
		d.isSlower = d.isSlower || a.hasOnlyFilled(d, c) || a.areOnlyPollsLate()
	}
	d.isQueueing = !d.isSlower
	return d
}

// callsForLimit reports whether the lateness is more than people make by chance in a busy app.
// Their queues are short, and last a few times as long as a request does.
func (a *app) callsForLimit(d diagnosis, c census, now time.Time) bool {
	rise, _ := a.riseOver(func(s *shape) mean { return s.first })
	patience, leastRise := 4+16*c.typicalCost(), 2.5
	if a.strain.demand.hasRisen() {
		patience, leastRise = 4+6*c.typicalCost(), 1.25
	}
	isLasting := now.Sub(a.strain.fullSince).Seconds() >= patience && a.strain.isLate(now) && c.working > d.lateBehind
	isDeep := c.working >= 2*d.lateBehind+16 && c.cost >= 20*c.typicalCost() && rise > leastRise
	return isLasting || isDeep || a.isSurging(c, now)
}

// isLateBehindFew reports whether enough requests have been about as late while the app held as few
// as it used to. That is so after a deploy, and not in a queue. The first requests after a deploy
// often show it, since the app has yet to fill. Otherwise the first under a limit do.
func (a *app) isLateBehindFew(c census, enough int) bool {
	if a.limit.hasHelped || a.strain.quickest == nil || a.strain.quickest.behindFew.count == 0 {
		return false
	}
	rise, count := a.riseOver(func(s *shape) mean { return s.behindFew })
	if count >= enough && rise < 1.7 {
		return true
	}
	// On a quiet site the app may never fill.
	a.shapes.each(func(s *shape) {
		if s.later.count == 0 {
			count += s.behindFew.count
		}
	})
	return rise < 1.7 && count >= enough+2 && c.working+a.strain.idle <= a.strain.few+4
}

// hasOnlyFilled reports whether the app holds more with no more asked of it, and that has made nothing later.
func (a *app) hasOnlyFilled(d diagnosis, c census) bool {
	rise, count := a.riseOver(func(s *shape) mean { return s.first })
	return 2*c.working >= 3*d.lateBehind && !a.strain.demand.hasRisen() && count >= 2 && rise < 2
}

// areOnlyPollsLate reports whether all that is late is calls that later requests have overtaken. A
// long poll often answers its first call at once. A second app's queue looks the same, but it makes answers ever later.
func (a *app) areOnlyPollsLate() bool {
	rise, _ := a.riseOver(func(s *shape) mean { return s.first })
	late, polls := 0, 0
	a.shapes.each(func(s *shape) {
		if s.isRunningLate() {
			late++
			if s.kind == media.Other && 2*s.overtaken >= s.inApp {
				polls++
			}
		}
	})
	return late > 0 && polls == late && rise < 1.25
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
	proven := 0
	a.shapes.each(func(s *shape) {
		if !s.isYoung() && s.needsPlace() {
			proven = max(proven, int(s.safe))
		}
		if s.score > 0 && (quickest == nil || s.best < quickest.best) {
			quickest = s
		}
	})
	a.strain.quickest = quickest
	if quickest == nil && a.limit.places == 0 {
		a.strain.proven = proven
	}
	if quickest != nil {
		a.strain.few = int(math.Round(quickest.safe))
	}
}

// acceptUnhelped does for one shape what acceptSlower does for all. A deploy can also make a short queue,
// and then a limit helps the quick shapes while the one that has become slower stays as late as it was.
func (a *app) acceptUnhelped() (isAccepted bool) {
	s := a.strain.quickest
	if !a.limit.hasHelped || s == nil || !s.isRunningLate() || s.first.count < 3 || s.later.count < 8 {
		return false
	}
	if math.Exp(s.later.log-s.first.log) >= 1.25 {
		return false
	}
	s.restart(math.Exp(s.later.log))
	s.lateness = lateness{}
	return true
}

// acceptSlower makes the slow answers' times the usual ones.
func (a *app) acceptSlower() {
	level := float64(max(int(a.flights.unanswered.Load()), a.limit.heldAtFirst))
	a.strain.demand = demand{}
	a.shapes.each(func(s *shape) {
		if count := s.first.count + s.later.count; count > 0 {
			s.restart(math.Exp((s.first.log*float64(s.first.count) + s.later.log*float64(s.later.count)) / float64(count)))
		} else if s.isRunningLate() {
			s.learned = 0 // None has been answered since.
		}
		s.safe = max(s.safe, level)
		s.lateness = lateness{}
	})
	a.strain.lateness = lateness{}
}
