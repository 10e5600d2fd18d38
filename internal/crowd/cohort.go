package crowd

import (
	"slices"
	"time"
)

const (
	// From askFloor addresses a minute, strangers are many, and their pages get a preload link.
	askFloor = 15
	// From trialFloor addresses a minute, they can be put on trial.
	trialFloor = 30
	// A link that has not been fetched after linkTime is not going to be.
	linkTime = 2 * time.Second

	// A first trial is held after this many arrivals, even if they all fetch their links.
	firstTrialAfter = 300
	// After people have been cleared, a trial waits for this many arrivals for each one that was challenged...
	arrivalsPerSample = 2000
	// ...or for their steady rate, or the latest rate of the silent ones, to grow by these factors.
	growth, silentGrowth = 1.6, 2.5

	maxRecent = 512
	// Past maxPerTick, an arrival only adds to the weight of the one before. So the recent ones span 8 s or more.
	maxPerTick = 16
)

// arrival is a page that a client asked for, or a challenge that it got.
type arrival struct {
	At              time.Time
	Client, Address Key
	Place           place
	// Weight is how many arrivals it stands for.
	Weight int
	// Asked is set if its page had a preload link, where that is possible.
	Asked bool
	// Enforced is set if it could have been challenged.
	Enforced bool

	// isSpent is set once a trial has dealt with it.
	isSpent bool
}

// cohort is the recent arrivals of one kind of client, and what trials have found of them.
type cohort struct {
	recent []*arrival // oldest first
	// latest is the last of them from each address.
	latest   map[Key]*arrival
	thisTick int

	trial   *trial
	cleared *clearance // nil until a trial has found people
	// sinceTrial counts arrivals while they have been many.
	sinceTrial int
}

// clearance is the traffic that a trial found to be people. Rates are arrivals a minute.
type clearance struct {
	At               time.Time
	Rate, SilentRate float64
	Samples          int
	// Confirmed is set once a thorough trial has agreed. One is held a minute after the first.
	Confirmed bool

	isMinuteOld bool
}

// isRepeat reports whether the arrival's address has been counted. It counts once a minute, whatever it does.
func (c *cohort) isRepeat(a *arrival) bool {
	last := c.latest[a.Address]
	// A directive that only monitors must not hide a request from one that enforces.
	return last != nil && a.At.Sub(last.At) < time.Minute && (last.Enforced || !a.Enforced)
}

// add reports whether the arrival is kept by itself.
func (c *cohort) add(a *arrival) (isKept bool) {
	c.sinceTrial += a.Weight
	if c.thisTick >= maxPerTick && len(c.recent) > 0 {
		c.recent[len(c.recent)-1].Weight += a.Weight
		return false
	}
	if len(c.recent) == maxRecent {
		c.forget(1)
	}
	if c.latest == nil {
		c.latest = map[Key]*arrival{}
	}
	c.thisTick++
	c.latest[a.Address] = a
	c.recent = append(c.recent, a)
	return true
}

func (c *cohort) forget(oldest int) {
	for _, a := range c.recent[:oldest] {
		if c.latest[a.Address] == a {
			delete(c.latest, a.Address)
		}
	}
	c.recent = slices.Delete(c.recent, 0, oldest)
	if len(c.recent) == 0 {
		c.recent, c.latest = nil, nil
	}
}

func (c *cohort) forgetBefore(cutoff time.Time) {
	kept := slices.IndexFunc(c.recent, func(a *arrival) bool { return !a.At.Before(cutoff) })
	if kept < 0 {
		kept = len(c.recent)
	}
	c.forget(kept)
}

// where returns the recent arrivals that pass a test.
func where(arrivals []*arrival, passes func(*arrival) bool) (passed []*arrival) {
	for _, a := range arrivals {
		if passes(a) {
			passed = append(passed, a)
		}
	}
	return passed
}

func since(arrivals []*arrival, cutoff time.Time) []*arrival {
	return where(arrivals, func(a *arrival) bool { return a.At.After(cutoff) })
}

// rateOf returns the arrivals a minute, going by the last few. That shows a change within seconds.
func rateOf(arrivals []*arrival, now time.Time) float64 {
	return steadyRateOf(arrivals[max(len(arrivals)-trialFloor, 0):], now)
}

// steadyRateOf returns the arrivals a minute, going by all that are given.
func steadyRateOf(arrivals []*arrival, now time.Time) float64 {
	if len(arrivals) < trialFloor {
		return weightOf(arrivals)
	}
	return weightOf(arrivals) / max(now.Sub(arrivals[0].At), tickInterval).Minutes()
}

func weightOf(arrivals []*arrival) float64 {
	weight := 0
	for _, a := range arrivals {
		weight += a.Weight
	}
	return float64(weight)
}

// survey is a cohort's arrivals that no escalation covers.
type survey struct {
	// all are those of the last minute. asked are those whose links are due, and silent those of
	// them that have not behaved as browsers since.
	all, asked, silent []*arrival
	// rate is the steady one of all, and silentRate the latest.
	rate, silentRate float64
}

// suspects returns the arrivals that a new trial is about, or nil if none is called for.
// The trial is thorough if there is more than their number to doubt them for.
func (c *cohort) suspects(s *survey) (suspects []*arrival, isThorough bool) {
	isOpen := func(a *arrival) bool { return a.Enforced && !a.isSpent }
	before := clearance{}
	due := firstTrialAfter
	if c.cleared != nil {
		before = *c.cleared
		due = before.Samples * arrivalsPerSample
	}
	if silent := where(s.silent, isOpen); len(silent) >= trialFloor && s.silentRate >= silentGrowth*before.SilentRate {
		// Where no page can have the link, all are silent. A crowd among people leaves only some so.
		isMixed := 5*len(s.silent) < 4*len(s.asked)
		return silent, c.cleared != nil || isMixed
	}
	hasGrown := before.Confirmed && s.rate >= growth*before.Rate
	isUnconfirmed := !before.Confirmed && before.isMinuteOld
	isThorough = (hasGrown || isUnconfirmed) && c.sinceTrial >= firstTrialAfter
	if all := where(s.all, isOpen); len(all) >= trialFloor && (c.sinceTrial >= due || isThorough) {
		return all, isThorough
	}
	return nil, false
}

// fade lowers the clearance as the people that it was for go away, or it would hide a crowd that comes later.
func (c *cohort) fade(s *survey, now time.Time) {
	if c.cleared == nil || now.Sub(c.cleared.At) < time.Minute {
		return
	}
	c.cleared.At, c.cleared.isMinuteOld = now, true
	if s.rate < c.cleared.Rate/2 {
		c.cleared.Rate /= 2
	}
	if s.silentRate < c.cleared.SilentRate/2 {
		c.cleared.SilentRate /= 2
	}
	if c.cleared.Rate < 1 {
		c.cleared = nil
	}
}
