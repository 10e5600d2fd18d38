package capacity

import "time"

// An answer that takes longer than stalled says that the app had stopped, and nothing of how slow it is.
const stalled = 10 * time.Second

// strain is what an app's shapes have in common.
type strain struct {
	lateness
	// lastPrompt is when the latest request to be answered on time entered. Those before it are in no queue.
	lastPrompt time.Time
	// lastAnswered is the same for any answer.
	lastAnswered time.Time
	demand       demand
	// few is how many requests the app held when what is now late was on time.
	few int
	// lateAt is when lateness was last seen in what is running late.
	lateAt time.Time
	// idle is how many of the requests in the app are long polls.
	idle int
}

// learn takes in an answer.
func (a *app) learn(t *Ticket, now time.Time) {
	s, took := a.shapes.of(t), t.answer.took.Seconds()
	t.site.isMonitored = t.Monitor
	mayHaveQueued := a.mayHaveQueued(t, s)
	if !s.isIdle {
		cost := t.answer.total.Seconds()
		if mayHaveQueued && s.isSlow(took) { // The rest was spent behind others.
			cost *= 1.5 * s.likelyCost() / took
		}
		a.charge(t, cost-t.prepaid)
		a.strain.demand.add(min(s.usual*float64(t.answer.count), t.answer.total.Seconds()))
		isBehindQueue := t.ahead-a.strain.idle >= 2*a.strain.few+8 && now.Sub(a.strain.lateAt) < time.Second
		if isBehindQueue && took < slowMargin {
			s.overtakes++
		}
		t.site.minutes.addAnswer(t.answer, now)
	}
	if t.answer.kind != Asset && t.entered.After(a.strain.lastAnswered) {
		a.strain.lastAnswered = t.entered
	}
	if !s.heeds(t.answer.took) {
		if s.usual < instant.Seconds() { // It is no lucky hit.
			a.weigh(t, s, took, true, now)
		}
		a.notePrompt(t)
		return
	}
	a.weigh(t, s, took, true, now)
	if s.score > 0 && s.isSlow(took) && t.answer.took < stalled {
		s.addSlowAnswer(took, t.ahead, a.strain.few)
	}
	if !s.isSlow(took) {
		a.notePrompt(t)
	}
	own, family := a.shapes.both(t)
	isInDoubt := s.isRunningLate() || a.strain.isRunningLate() || a.limit.places > 0
	for _, known := range [...]*shape{own, family} {
		if known == nil {
			continue
		}
		known.answers += float64(t.answer.count)
		known.kind = t.answer.kind
		if known.isQuick(took) {
			known.noteQuick()
		}
		if mayHaveQueued {
			known.learn(took, t.ahead, isInDoubt)
		} else {
			known.learnUnqueued(took)
		}
	}
}

// mayHaveQueued is false for a long poll, and for a request that entered an app with next to nothing in it.
func (a *app) mayHaveQueued(t *Ticket, s *shape) bool {
	ahead := t.ahead - a.strain.idle
	isHeldToFew := a.limit.places > 0 && a.limit.places <= 2 && t.ahead <= a.strain.few
	return !s.isIdle && !s.mayBePolls() && ahead > 0 && !isHeldToFew
}

func (a *app) notePrompt(t *Ticket) {
	if t.answer.kind != Asset && t.entered.After(a.strain.lastPrompt) {
		a.strain.lastPrompt = t.entered
	}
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
			l.lower(0.5)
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
	if isAnswered && t.answer.kind != Asset && s.needsPlace() && a.limit.hasTried(t) {
		a.limit.noteAnswer(isSlow)
	}
	if isSlow {
		s.overtakes = 0
	}
	t.countedLate, t.countedSlow = t.countedLate || isLate, t.countedSlow || isSlow
}

// census is what is in the app.
type census struct {
	// working leaves out long polls and uploads.
	working int
	// stuck is how many are overdue with no later request answered, and stuckSince when the first of those entered.
	stuck      int
	stuckSince time.Time
	// longestUsual is that of the slowest shape that is working, in seconds.
	longestUsual float64
}

func (a *app) takeCensus(now time.Time) (c census) {
	a.shapes.each(func(s *shape) { s.inApp, s.overtaken, s.waiting = 0, 0, 0 })
	a.places.each(func(t *Ticket) { a.shapes.of(t).waiting++ })
	a.strain.idle = 0
	a.flights.each(func(t *Ticket) {
		stay := now.Sub(t.entered)
		switch {
		case t.progress == sending:
		case t.isUploading:
			a.strain.idle++
		case stay < TickInterval && t.keys == (shapeKeys{}): // Most are answered before their shape matters.
			c.working++
		default:
			a.count(t, stay, &c, now)
		}
	})
	a.reviewFew()
	isPrompt := now.Sub(a.strain.lateAt) > time.Second
	a.shapes.each(func(s *shape) { s.reviewPolls(isPrompt, !isPrompt && a.limit.isAtFloor()) })
	return c
}

func (a *app) count(t *Ticket, stay time.Duration, c *census, now time.Time) {
	s, isOvertaken := a.shapes.of(t), t.entered.Before(a.strain.lastPrompt)
	t.site.isMonitored = t.Monitor
	s.inApp++
	if isOvertaken {
		s.overtaken++
	}
	if s.isIdle {
		a.strain.idle++
		return
	}
	c.working++
	c.longestUsual = max(c.longestUsual, s.usual)
	if t.progress == abandoned {
		return
	}
	a.weigh(t, s, stay.Seconds(), false, now)
	if t.countedLate && !isOvertaken {
		c.stuck++
		if c.stuckSince.IsZero() || t.entered.Before(c.stuckSince) {
			c.stuckSince = t.entered
		}
	}
}
