package capacity

import (
	"time"

	"github.com/riskgate/caddy-riskgate/internal/util/media"
)

// An answer that takes longer than stalled says that the app had stopped, and nothing of how slow it is.
const stalled = 10 * time.Second

// strain is what an app's shapes have in common.
type strain struct {
	lateness
	// lastPrompt is when the latest request to be answered on time entered. Those before it are in no queue.
	lastPrompt time.Time
	// lastAnswered is the same for any answer.
	lastAnswered time.Time
	// fullSince is when the app last held fewer requests than make an answer late.
	fullSince time.Time
	demand    demand
	// quickest is that of the shapes that have been late, or nil. few is how many requests the app held when it was on time.
	quickest *shape
	few      int
	// proven is the most that it has held with any well-known shape on time.
	proven int
	// lateAt is when lateness was last seen in what is running late.
	lateAt time.Time
	// idle is how many of the requests in the app are long polls or uploads.
	idle int
}

func (s *strain) isLate(now time.Time) bool { return now.Sub(s.lateAt).Abs() < time.Second }

// learn takes in an answer.
func (a *app) learn(t *Ticket, now time.Time) {
	s, took := a.shapes.of(t), t.answer.took.Seconds()
	mayHaveQueued := a.mayHaveQueued(t, s)
	a.account(t, s, mayHaveQueued, now)
	a.noteOrder(t, s, now)

	isHeeded := s.heeds(t.answer.took)
	if isHeeded || s.usual < instant.Seconds() { // Then an instant answer is no lucky hit.
		a.weigh(t, s, took, true, now)
	}
	if !isHeeded {
		return
	}
	if s.score > 0 && s.isSlow(took) && t.answer.took < stalled {
		s.addSlowAnswer(took, t.ahead, a.strain.few)
	}
	isInDoubt := s.isRunningLate() || a.strain.isRunningLate() || a.limit.places > 0
	for known := range a.shapes.holding(t) {
		known.kind = t.answer.kind
		if known.isQuick(took) {
			known.noteQuick(t.ahead)
		}
		if mayHaveQueued {
			known.learn(took, t.ahead, isInDoubt)
		} else {
			known.learnUnqueued(took, t.ahead)
		}
	}
}

// account charges an answer, and counts it.
func (a *app) account(t *Ticket, s *shape, mayHaveQueued bool, now time.Time) {
	t.site.isMonitored = t.Monitor
	for known := range a.shapes.holding(t) {
		known.answers += float64(t.answer.count)
	}
	if s.isIdle {
		return
	}
	cost, took := t.answer.total.Seconds(), t.answer.took.Seconds()
	if mayHaveQueued && s.isSlow(took) { // The rest was spent behind others.
		cost *= 1.5 * s.likelyCost() / took
	}
	a.charge(t, cost-t.prepaid)
	a.strain.demand.add(s.usual * float64(t.answer.count))
	t.site.minutes.addAnswer(t.answer, now)
}

// noteOrder notes what an answer has overtaken.
func (a *app) noteOrder(t *Ticket, s *shape, now time.Time) {
	took := t.answer.took.Seconds()
	if isBehindQueue := t.ahead-a.strain.idle >= 2*a.strain.few+8 && a.strain.isLate(now); isBehindQueue && took < slowMargin {
		s.overtakes++
	}
	if t.answer.kind == media.Asset {
		return
	}
	if t.entered.After(a.strain.lastAnswered) {
		a.strain.lastAnswered = t.entered
	}
	if t.entered.After(a.strain.lastPrompt) && !s.isSlow(took) {
		a.strain.lastPrompt = t.entered
	}
}

// mayHaveQueued is false for a long poll, and for a request that entered an app with next to nothing in it.
func (a *app) mayHaveQueued(t *Ticket, s *shape) bool {
	ahead := t.ahead - a.strain.idle
	isHeldToFew := a.limit.places > 0 && a.limit.places <= 2 && t.ahead <= a.strain.few
	// A new shape's first answers are its quickest, and a strain may leave no other chance to learn the rest.
	isNewBehindFew := s.isYoung() && t.ahead <= a.strain.proven
	quickest := a.strain.quickest
	isAnotherLate := quickest != nil && quickest != s && quickest.isRunningLate()
	mayBePoll := s.isIdle || s.mayBePolls() && !isAnotherLate
	return ahead > 0 && !isHeldToFew && !isNewBehindFew && !mayBePoll
}

// weigh makes evidence of a request's time so far. One that is overdue counts before it is
// answered, since an app that is drowning may answer nothing for a long while.
func (a *app) weigh(t *Ticket, s *shape, seconds float64, isAnswered bool, now time.Time) {
	if s.isIdle {
		return
	}
	mayHaveQueued := a.mayHaveQueued(t, s)
	isLate := mayHaveQueued && s.isLate(seconds)
	isSlow := mayHaveQueued && s.isSlow(seconds)
	isOfThisRound := a.limit.isOfThisRound(t)
	for _, l := range [...]*lateness{&s.lateness, &a.strain.lateness} {
		switch {
		case isLate && !t.countedLate:
			l.addLate(t.ahead, now)
		case isAnswered && !t.countedLate:
			wasRunningLate := l.isRunningLate()
			l.lower(0.5)
			if wasRunningLate && !l.isRunningLate() && mayHaveQueued && a.limit.places > 0 {
				a.limit.hasHelped = true
			}
		}
		if isLate && l.isRunningLate() && (isAnswered || !t.countedLate) {
			a.strain.lateAt = now
		}
		switch {
		case isSlow && !t.countedSlow && isOfThisRound:
			l.slow++
		case isAnswered && !isSlow:
			l.slow = max(l.slow-1, 0)
		}
	}
	if isAnswered && t.answer.kind != media.Asset && s.needsPlace() && a.limit.hasTried(t) {
		a.limit.noteAnswer(isSlow)
	}
	if isSlow {
		s.overtakes = 0
	}
	t.countedLate, t.countedSlow = t.countedLate || isLate, t.countedSlow || isSlow
}
