package crowd

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/util/inbox"
)

const (
	tickInterval = 250 * time.Millisecond
	// Strangers still count as many for busyFor after they last were, and as suspected for suspectFor.
	busyFor, suspectFor = time.Minute, 5 * time.Minute
	// During a crowd, silent strangers outside its group are counted over this long. They are likely to be more of it.
	remainderWindow = 10 * time.Minute
)

// The cohorts of a site.
const (
	strangers = iota
	browsers  // clients that get past an escalation by having behaved as browsers
	files     // strangers that get no pages, and so have no trials
	cohortCount
)

// watch is one site's state.
type watch struct {
	detector *Detector
	site     string
	view     atomic.Pointer[view]
	letIn    minuteCounter
	// postponed is the work of requests that found mu taken.
	postponed inbox.Inbox[func()]
	// removed is when an earlier site of this name was. Other nodes may still tell of its crowds.
	removed time.Time

	mu       sync.Mutex
	lastTick time.Time
	forced   forced
	cohorts  [cohortCount]cohort

	busyUntil      time.Time
	suspected      *Group
	suspectedUntil time.Time
	takingFiles    *Group
	filesUntil     time.Time

	escalations []*escalation
	// lastEnd and lastHold are of the last time that the site stood down.
	lastEnd  time.Time
	lastHold time.Duration

	tally    tally
	reported State
	news     siteNews
	// sharedAt is when other nodes were last told the state. It is zero if that has changed since.
	sharedAt time.Time
}

// forced is the last mode that an operator set at run time.
type forced struct {
	Mode Mode
	At   time.Time
}

func newWatch(d *Detector, site string) *watch {
	w := &watch{detector: d, site: site, reported: Calm}
	w.view.Store(new(view))
	return w
}

// changed shows requests the new state, and has other nodes told of it.
func (w *watch) changed() {
	w.sharedAt = time.Time{}
	w.publish()
}

func (w *watch) isBusy() bool { return w.lastTick.Before(w.busyUntil) || len(w.escalations) > 0 }

func (w *watch) publish() {
	next := &view{forced: w.forced.Mode, isBusy: w.isBusy(), suspected: w.suspected, takingFiles: w.takingFiles}
	for _, e := range w.escalations {
		next.escalations = append(next.escalations, e.decision)
	}
	w.view.Store(next)
}

// arrive counts a page that a client asks for, and reports whether to challenge it for a trial.
func (w *watch) arrive(kind int, r *Request, p place) (challenge bool) {
	if !r.Addr.IsValid() {
		return false
	}
	a := &arrival{At: r.Time, Client: r.client, Address: addressKey(r), Place: p, Weight: 1, Asked: w.view.Load().isBusy, Enforced: r.Enforcement == Shown}
	if !w.mu.TryLock() { // A trial has enough others to choose from.
		w.postpone(func() { w.addArrival(kind, a) })
		return false
	}
	defer w.mu.Unlock()
	w.tick(r.Time)
	isNew, trial := w.addArrival(kind, a), w.cohorts[kind].trial
	// A client that could not answer counts as one that did not, and is spared the challenge.
	return isNew && trial != nil && a.Enforced && trial.offer(a, r.Slowness, w.detector.clients) && r.Answerable
}

func (w *watch) addArrival(kind int, a *arrival) (isNew bool) {
	c := &w.cohorts[kind]
	if c.isRepeat(a) {
		return false
	}
	if c.add(a) {
		w.news.addArrival(w.detector, kind, a)
	}
	return true
}

// maxPostponed is more than can come in the time that the lock is held.
const maxPostponed = 4096

// postpone leaves some work to whoever next holds the lock, so that no request waits for it.
func (w *watch) postpone(work func()) {
	if w.postponed.Len() < maxPostponed {
		w.postponed.Put(work)
	}
}

// soon does some work under the lock, now if that is free.
func (w *watch) soon(now time.Time, work func()) {
	if !w.mu.TryLock() {
		w.postpone(work)
		return
	}
	defer w.mu.Unlock()
	w.tick(now)
	work()
}

// tick moves the site's state on, a few times a second at most.
func (w *watch) tick(now time.Time) {
	for _, work := range w.postponed.Take() {
		work()
	}
	elapsed := now.Sub(w.lastTick)
	if elapsed < tickInterval && elapsed > -time.Minute { // Further back than that, the clock has been set.
		return
	}
	if elapsed < 0 {
		w.restartClock(now)
	}
	w.lastTick = now
	w.reviewEscalations(now)
	w.reviewCohort(strangers, now)
	w.reviewCohort(browsers, now)
	w.reviewFiles(now)
	if !now.Before(w.suspectedUntil) {
		w.suspected = nil
	}
	current := w.view.Load()
	if current.isBusy != w.isBusy() || current.suspected != w.suspected || current.takingFiles != w.takingFiles {
		w.publish()
	}
}

// restartClock drops what would now lie in the future, and keeps the escalations.
func (w *watch) restartClock(now time.Time) {
	w.cohorts = [cohortCount]cohort{}
	w.busyUntil, w.suspectedUntil, w.filesUntil = time.Time{}, time.Time{}, time.Time{}
	w.lastEnd = earlier(w.lastEnd, now)
	for _, e := range w.escalations {
		e.busyAt, e.savedBusyAt = now, now
		e.startWindow(now)
	}
}

func (w *watch) reviewCohort(kind int, now time.Time) {
	c := &w.cohorts[kind]
	c.thisTick = 0
	c.forgetBefore(now.Add(-remainderWindow))
	if len(c.recent) < askFloor && c.trial == nil && c.cleared == nil {
		c.sinceTrial = 0
		return
	}
	s := w.survey(kind, now)
	if len(s.all) >= askFloor {
		w.noteBusy(s.all, now)
	} else if c.cleared == nil {
		c.sinceTrial = 0
	}
	c.fade(s, now)
	if c.trial != nil {
		w.reviewTrial(kind, s, now)
	}
	if c.trial == nil {
		if suspects, isThorough := c.suspects(s); suspects != nil {
			w.startTrial(kind, narrowestGroup(suspects), isThorough, s, now)
		}
	}
	// Where nobody may be challenged, silence is all that there is to go by.
	silent := where(s.silent, func(a *arrival) bool { return !a.Enforced })
	if len(silent) >= trialFloor && 2*len(silent) > len(s.asked) {
		w.suspected = new(narrowestGroup(silent))
		w.suspectedUntil = now.Add(suspectFor)
	}
}

func (w *watch) noteBusy(arrivals []*arrival, now time.Time) {
	if !now.Before(w.busyUntil) {
		// These came before it showed that strangers were many, but they are some of them.
		for _, a := range arrivals {
			w.detector.mark(a.Client, late, 0, now)
		}
	}
	w.busyUntil = now.Add(busyFor)
}

func (w *watch) survey(kind int, now time.Time) *survey {
	open := where(w.cohorts[kind].recent, func(a *arrival) bool {
		return !slices.ContainsFunc(w.escalations, func(e *escalation) bool {
			return e.Group.covers(&a.Place) && (kind == strangers || e.Group.Browsers)
		})
	})
	s := &survey{all: since(open, now.Add(-time.Minute))}
	due := s.all
	if len(w.escalations) > 0 && kind == strangers {
		due = open
	}
	s.asked = where(due, func(a *arrival) bool { return a.Asked && now.Sub(a.At) >= linkTime })
	s.silent = where(s.asked, func(a *arrival) bool {
		marks := w.detector.clients.get(a.Client, now)
		// Behaving as browsers is what the second cohort is suspected of faking.
		return !marks.has(proved) && (kind == browsers || !marks.isBrowser())
	})
	s.rate = steadyRateOf(s.all, now)
	s.silentRate = rateOf(s.silent, now.Add(-linkTime))
	return s
}

func (w *watch) startTrial(kind int, group Group, isThorough bool, s *survey, now time.Time) {
	group.Browsers = kind == browsers
	held := where(s.all, func(a *arrival) bool { return group.covers(&a.Place) })
	w.cohorts[kind].trial = &trial{
		group: group, started: now, lastArrival: now, isFurther: len(w.escalations) > 0, isThorough: isThorough,
		share: float64(len(held)) / float64(max(len(s.all), 1)),
	}
}

func (w *watch) reviewTrial(kind int, s *survey, now time.Time) {
	c := &w.cohorts[kind]
	t := c.trial
	f := t.weigh(w.detector.clients, now)
	switch t.result(f, now) {
	case undecided:
		return
	case moved:
		if latest := s.all[max(len(s.all)-trialFloor, 0):]; len(latest) > 0 {
			w.startTrial(kind, t.group.join(new(narrowestGroup(latest))), t.isThorough, s, now)
			return
		}
	case isCrowd:
		w.escalate(t, f, now)
	case isPeople:
		cleared := clearance{At: now, Rate: max(s.rate, trialFloor), Samples: len(t.samples)}
		cleared.SilentRate = max(s.silentRate, steadyRateOf(s.silent, now.Add(-linkTime)))
		cleared.Confirmed = t.isThorough || c.cleared != nil && c.cleared.Confirmed
		w.clear(kind, cleared)
		w.news.addClearance(w.detector, kind, cleared)
	case abandoned:
		for _, a := range c.recent {
			a.isSpent = a.isSpent || t.group.covers(&a.Place)
		}
	}
	c.trial = nil
	c.sinceTrial = 0
}

func (w *watch) clear(kind int, cleared clearance) {
	c := &w.cohorts[kind]
	c.trial = nil
	c.cleared = &cleared
	c.sinceTrial = 0
	for _, a := range c.recent {
		a.isSpent = true
	}
}
