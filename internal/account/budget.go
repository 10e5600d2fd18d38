package account

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/internal/state"
)

// Limit is how many guesses one budget has in any window of that length. Half of
// them are free, and the rest are challenged.
type Limit struct {
	Guesses int
	Window  time.Duration
}

// DefaultLimit is the Limit of a config that sets none.
var DefaultLimit = Limit{Guesses: 10, Window: 15 * time.Minute}

// A patient attacker stays under the limit. So failures also add to a count that
// fades slowly, and that is challenged and blocked at these multiples of the limit.
const (
	slowHalfLife             = 3 * day
	slowChallenge, slowBlock = 2, 10
)

// fading is a count that halves as time passes.
type fading struct {
	Count float32 `cbor:"1,keyasint,omitempty"`
	At    int64   `cbor:"2,keyasint,omitempty"` // Unix seconds
}

func (f *fading) at(now time.Time, halfLife time.Duration) float64 {
	return float64(f.Count) * math.Exp2(-ageOf(now, time.Unix(f.At, 0)).Truncate(time.Second).Seconds()/halfLife.Seconds())
}

func (f *fading) add(now time.Time, halfLife time.Duration) {
	*f = fading{float32(f.at(now, halfLife) + 1), now.Unix()}
}

func (f *fading) larger(other fading, halfLife time.Duration) fading {
	if later := time.Unix(max(f.At, other.At), 0); other.at(later, halfLife) > f.at(later, halfLife) {
		return other
	}
	return *f
}

// budget is the guesses at one account by all strangers together, by one known
// network, or by one device that has got in. So no one of them can lock the others out.
type budget struct {
	Guesses []guess `cbor:"1,keyasint,omitempty"`
	Slow    fading  `cbor:"2,keyasint"`
	// Unlocked is the latest of a profile's that it has applied. Its number is not 3, which marks a profile.
	Unlocked int64 `cbor:"10,keyasint,omitempty"`
}

type guess struct {
	At int64 `cbor:"1,keyasint"` // Unix milliseconds
	// Open is the guesser's address, until the outcome is known.
	Open   tag    `cbor:"2,keyasint,omitempty"`
	Ticket ticket `cbor:"3,keyasint,omitempty"`
	// Repeats is how many more attempts with this ticket are waiting for their outcome.
	Repeats int `cbor:"4,keyasint,omitempty"`
}

// tickets has one for each guess that the attempt makes.
func (a *Assessment) tickets() (tickets []ticket) {
	for i := range min(max(a.Guesses, 1), a.Limit.Guesses+1) {
		tickets = append(tickets, a.ticket+ticket(i)) // It may wrap.
	}
	return tickets
}

// placeOf returns the index of the guess with a ticket, or -1. The API reports an outcome in
// a call of its own, which has only the address to find its guess by.
func (a *Assessment) placeOf(b *budget, own ticket) int {
	return slices.IndexFunc(b.Guesses, func(g guess) bool {
		return g.Ticket == own || a.reportsOutcome && g.Open == max(a.client[address], 1)
	})
}

// isStale reports whether a time in Unix milliseconds is outside the window.
func (a *Assessment) isStale(at int64) bool {
	return ageOf(a.now.Truncate(time.Millisecond), time.UnixMilli(at)) > a.Limit.Window
}

// budgetKinds are part of the budgets' keys.
var budgetKinds = map[eventKind]string{login: "passwords", stepUp: "codes"}

func (a *Assessment) budgetsOf(t target, name string) []state.Key {
	kind := budgetKinds[a.kind]
	switch {
	case t.hasOwnBudget:
		return []state.Key{a.recordKey(kind, t.account[:], a.client[device])}
	case t.standing == knownNetwork:
		return []state.Key{a.recordKey(kind, t.account[:], a.client[network])}
	}
	return a.strangersBudgets(kind, t.account, name)
}

func (s *session) strangersBudgets(kind string, account ID, name string) (keys []state.Key) {
	// These are for every spelling of this name.
	for _, form := range formsOf(name) {
		keys = append(keys, s.recordKey(kind+" by name", []byte(form)))
	}
	if isObscure(name) { // It could be anyone's, so the site has one budget for all such names.
		keys = append(keys, s.recordKey(kind+" by obscure names", nil))
	}
	// This is for the account's other names.
	return append(keys, s.recordKey(kind, account[:]))
}

func (a *Assessment) changeBudget(key state.Key, edit func(*budget)) {
	change(&a.session, key, func(b *budget) (expires, pinned time.Time) {
		b.Guesses = slices.DeleteFunc(b.Guesses, func(g guess) bool { return a.isStale(g.At) })
		before := budget{Guesses: slices.Clone(b.Guesses), Slow: b.Slow}
		if edit(b); b.Slow == before.Slow && slices.Equal(b.Guesses, before.Guesses) {
			return expires, pinned
		}
		b.Guesses = b.Guesses[max(len(b.Guesses)-a.Limit.Guesses, 0):]
		// It is kept until the slow count is down to a half.
		slow := b.Slow.at(a.now, slowHalfLife)
		expires = a.now.Add(a.Limit.Window + time.Second + time.Duration(math.Log2(max(2*slow, 1))*float64(slowHalfLife)))
		if slow >= float64(slowBlock*a.Limit.Guesses) {
			pinned = a.now.Add(slowHalfLife)
		} else if len(b.Guesses) >= a.Limit.Guesses {
			pinned = a.now.Add(a.Limit.Window)
		}
		return expires, pinned
	})
}

// assessBudget judges a repeated password as it would a new one, though it takes no new place.
// Letting it by a spent budget would tell a guesser that he had hit on the owner's.
func (a *Assessment) assessBudget(key state.Key, unlocked int64, reserve bool) (reserved bool) {
	var recent, slow int
	var wait time.Duration
	limit, tickets := a.Limit.Guesses, a.tickets()
	a.changeBudget(key, func(b *budget) {
		b.applyUnlock(unlocked)
		recent, slow = len(b.Guesses)+len(tickets)-1, int(math.Round(b.Slow.at(a.now, slowHalfLife)))
		if a.reportsOutcome && a.placeOf(b, a.ticket) >= 0 {
			recent-- // This is that guess's outcome, not another.
		}
		reserved = reserve && recent < limit && slow < slowBlock*limit
		wait = a.waitFor(b, recent, slow)
		if reserved {
			a.takePlaces(b)
		}
	})
	if reserved {
		a.reserved = append(a.reserved, key)
	}
	if wait > 0 {
		a.lock(wait)
	}
	a.grade(evaluate.BruteForce, recent, (limit+1)/2, limit, fmt.Sprintf("%d guesses in %.0f minutes", recent, a.Limit.Window.Minutes()))
	a.grade(evaluate.BruteForce, slow, slowChallenge*limit, slowBlock*limit, fmt.Sprintf("%d failures in recent days", slow))
	return reserved
}

// waitFor returns how long until a budget with these counts has room, or zero if it has now.
func (a *Assessment) waitFor(b *budget, recent, slow int) (wait time.Duration) {
	if excess := recent - a.Limit.Guesses; excess >= 0 {
		wait = a.Limit.Window // for a batch that no budget could hold
		if excess < len(b.Guesses) {
			wait -= ageOf(a.now, time.UnixMilli(b.Guesses[excess].At))
		}
		wait += time.Millisecond
	}
	if blocked := slowBlock * a.Limit.Guesses; slow >= blocked {
		halvings := math.Log2(b.Slow.at(a.now, slowHalfLife) / (float64(blocked) - 0.5)) // The count is rounded.
		wait = max(wait, time.Duration(halvings*float64(slowHalfLife))+2*time.Second)
	}
	return wait
}

func (a *Assessment) takePlaces(b *budget) {
	for _, own := range a.tickets() {
		if i := a.placeOf(b, own); i < 0 {
			b.Guesses = append(b.Guesses, guess{At: a.now.UnixMilli(), Open: max(a.client[address], 1), Ticket: own})
		} else if b.Guesses[i].Open != 0 {
			b.Guesses[i].Repeats++
		}
	}
}

// giveBack frees a place once no attempt with its ticket can still reach the app.
func (a *Assessment) giveBack(b *budget) {
	for _, own := range a.tickets() {
		switch i := a.placeOf(b, own); {
		case i < 0 || b.Guesses[i].Open == 0:
		case b.Guesses[i].Repeats > 0:
			b.Guesses[i].Repeats--
		default:
			b.Guesses = slices.Delete(b.Guesses, i, i+1)
		}
	}
}

// grade raises a signal from one count on, and doubles it from another.
func (a *Assessment) grade(signal evaluate.Signal, count, raised, doubled int, note string) {
	if count >= doubled {
		a.raise(signal, 2, note)
	} else if count >= raised {
		a.raise(signal, 1, note)
	}
}

// settleBudget is told whether this password has failed before.
func (a *Assessment) settleBudget(key state.Key, isOwn bool, status Status, repeated bool) {
	a.changeBudget(key, func(b *budget) {
		for _, own := range a.tickets() {
			a.settleGuess(b, own, status)
			if status == Failed && !repeated {
				b.Slow.add(a.now, slowHalfLife)
			}
		}
		// Other budgets are shared, so a success there must not give an attacker more. Where
		// passwords are told apart, an owner's mistakes are too few to need clearing.
		if status == Successful && isOwn && !a.OnePassword {
			*b = budget{Unlocked: b.Unlocked}
		}
	})
}

// settleGuess keeps a guess whose outcome is unknown, since hiding it must gain nothing.
func (a *Assessment) settleGuess(b *budget, own ticket, status Status) {
	i := a.placeOf(b, own)
	if i >= 0 && b.Guesses[i].Open == 0 && status != Successful {
		return // It is a repeat.
	}
	if i >= 0 {
		own = b.Guesses[i].Ticket
		b.Guesses = slices.Delete(b.Guesses, i, i+1)
	}
	if status == Failed || status == Unknown && i >= 0 {
		b.Guesses = append(b.Guesses, guess{At: a.now.UnixMilli(), Ticket: own})
	}
}
