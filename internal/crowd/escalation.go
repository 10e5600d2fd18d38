package crowd

import (
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/client/network"
)

const (
	// An escalation goes on while at least quietFloor subnets a minute leave its challenges
	// unanswered, and they are a third or more of those challenged.
	quietFloor = 15
	// It ends after firstHold without that. Each time that a crowd is back within
	// relapseWindow, the hold doubles, so that one which pauses gains little.
	firstHold, longestHold = 10 * time.Minute, 160 * time.Minute
	relapseWindow          = 6 * time.Hour

	maxEscalations = 4
	// maxChallenged challenges in each minute are followed up.
	maxChallenged = 256
)

// decision is the part of an escalation that never changes.
type decision struct {
	Group Group
	Since time.Time
	Hold  time.Duration
	// Reason is what snapshots say.
	Reason string
}

// escalation is a group whose strangers are all challenged.
type escalation struct {
	*decision
	// busyAt is when it last had a crowd, and lastChallenge when it last challenged anyone.
	busyAt, lastChallenge time.Time
	savedBusyAt           time.Time
	// challenged has one challenge for each subnet since windowStart.
	challenged  map[Key]*arrival
	windowStart time.Time
}

func (e *escalation) startWindow(now time.Time) {
	e.challenged, e.windowStart = map[Key]*arrival{}, now
}

// escalate acts on a trial that has found a crowd.
func (w *watch) escalate(t *trial, f findings, now time.Time) {
	group := t.group
	// One network must not be able to have everybody challenged.
	if top := commonest(f.unanswered, 1, networkOfArrival)[0]; 2*top.count >= float64(len(f.unanswered)) {
		group.Network = top.value
	}
	for _, e := range w.escalations {
		// A group that fell quiet as this one filled is the same crowd, on the move.
		hasMoved := !group.Browsers && now.Sub(e.lastChallenge) > now.Sub(t.started)/2
		if hasMoved || len(w.escalations) >= maxEscalations {
			group = group.join(&e.Group)
			group.Browsers = t.group.Browsers
		}
	}
	hold := firstHold
	if now.Sub(w.lastEnd) < relapseWindow {
		hold = min(2*w.lastHold, longestHold)
	}
	reason := fmt.Sprintf("those %s have been challenged since %s UTC, when %d of %d did not answer",
		group.String(), now.UTC().Format("15:04"), len(f.unanswered), len(t.samples))
	w.adopt(&decision{group, now, hold, reason}, now, now)
	w.changed()
}

// adopt adds an escalation, this node's or another's, in place of those that it contains.
func (w *watch) adopt(d *decision, busyAt, now time.Time) {
	for _, e := range w.escalations {
		if e.Group.contains(&d.Group) {
			if busyAt.After(e.busyAt) {
				e.busyAt = busyAt
			}
			return
		}
	}
	w.escalations = slices.DeleteFunc(w.escalations, func(e *escalation) bool { return d.Group.contains(&e.Group) })
	if len(w.escalations) >= 2*maxEscalations { // Only nodes that decide at the same moment get past the first limit.
		return
	}
	e := &escalation{decision: d, busyAt: busyAt, savedBusyAt: busyAt, lastChallenge: now}
	e.startWindow(now)
	w.escalations = append(w.escalations, e)
	w.detector.revision.Add(1)
	for kind := range w.cohorts {
		if c := &w.cohorts[kind]; c.trial != nil && d.Group.contains(&c.trial.group) {
			c.trial = nil
		}
	}
}

// noteChallenge follows a challenge up, to see whether the crowd is still there.
func (w *watch) noteChallenge(r *Request, p place) {
	// A person's browser cannot answer for an image or an API call, so those say nothing.
	if !r.Navigation && (r.Method != http.MethodGet || !LooksLikePage(r.Path)) {
		return
	}
	a := &arrival{At: r.Time, Client: r.client, Address: subnetKey(r), Place: p}
	address := addressKey(r)
	w.soon(r.Time, func() {
		if w.followUp(a, address) {
			w.news.addChallenge(w.detector, a)
		}
	})
}

// followUp reports whether the challenge was the first of its subnet in this minute. Within
// one network each address counts, since a crowd there may have few subnets.
func (w *watch) followUp(a *arrival, address Key) (isNew bool) {
	for _, e := range w.escalations {
		if !e.Group.covers(&a.Place) {
			continue
		}
		e.lastChallenge = a.At
		key := a.Address
		if e.Group.Network != (network.Network{}) {
			key = address
		}
		if e.challenged[key] == nil && len(e.challenged) < maxChallenged {
			e.challenged[key] = a
			isNew = true
		}
	}
	return isNew
}

func (w *watch) reviewEscalations(now time.Time) {
	before := len(w.escalations)
	w.escalations = slices.DeleteFunc(w.escalations, func(e *escalation) bool {
		if now.Sub(e.windowStart) >= time.Minute {
			e.closeWindow(w.detector.clients, now)
		}
		// What is saved must not look as if it had ended, should the process be killed.
		if e.busyAt.Sub(e.savedBusyAt) >= firstHold/2 {
			e.savedBusyAt = e.busyAt
			w.detector.revision.Add(1)
		}
		isOver := now.Sub(e.busyAt) >= e.Hold
		if isOver {
			w.noteEnd(now, e.Hold)
		}
		return isOver
	})
	if len(w.escalations) < before {
		w.detector.revision.Add(1)
		w.publish()
	}
}

func (w *watch) noteEnd(at time.Time, hold time.Duration) {
	if !at.Before(w.lastEnd) {
		w.lastEnd, w.lastHold = at, min(max(hold, firstHold), longestHold)
	}
}

func (e *escalation) closeWindow(clients *table, now time.Time) {
	due, unanswered := 0, 0
	for _, a := range e.challenged {
		if now.Sub(a.At) < answerTime {
			continue
		}
		due++
		if !clients.get(a.Client, now).has(proved) {
			unanswered++
		}
	}
	if unanswered >= quietFloor && 3*unanswered >= due {
		e.busyAt = now
	}
	e.startWindow(now)
}
