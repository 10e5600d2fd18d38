package capacity

import "time"

// census is what is in the app.
type census struct {
	// working leaves out long polls and uploads.
	working int
	// stuck is how many are overdue with no later request answered, and stuckSince when the first of those entered.
	stuck      int
	stuckSince time.Time
	// cost is the sum of what those usually take, in seconds, and costSquared that of its squares.
	cost, costSquared float64
}

// typicalCost is that of the requests which most of the work is for.
func (c *census) typicalCost() float64 { return c.costSquared / max(c.cost, 1e-9) }

func (a *app) takeCensus(now time.Time) (c census) {
	a.shapes.each(func(s *shape) { s.inApp, s.overtaken, s.waiting, s.longestWait = 0, 0, 0, 0 })
	a.places.each(func(t *Ticket) {
		s := a.shapes.of(t)
		s.waiting++
		s.longestWait = max(s.longestWait, now.Sub(t.joined))
	})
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
	isPrompt := !a.strain.isLate(now)
	a.shapes.each(func(s *shape) { s.reviewPolls(isPrompt, !isPrompt && a.limit.isAtFloor()) })
	return c
}

func (a *app) count(t *Ticket, stay time.Duration, c *census, now time.Time) {
	s, isOvertaken := a.shapes.of(t), t.entered.Before(a.strain.lastPrompt)
	t.site.isMonitored = t.Monitor
	s.inApp++
	if isOvertaken && t.progress != abandoned {
		s.overtaken++
	}
	if s.isIdle {
		a.strain.idle++
		return
	}
	c.working++
	c.cost += s.likelyCost()
	c.costSquared += s.likelyCost() * s.likelyCost()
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
