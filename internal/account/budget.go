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
	return float64(f.Count) * math.Exp2(-float64(max(now.Unix()-f.At, 0))/halfLife.Seconds())
}

func (f *fading) add(now time.Time, halfLife time.Duration) {
	*f = fading{float32(f.at(now, halfLife) + 1), now.Unix()}
}

// budget is the guesses at one account by all strangers together, by one known
// network, or by one known device. So no one of them can lock the others out.
type budget struct {
	Guesses []guess `cbor:"1,keyasint,omitempty"`
	Slow    fading  `cbor:"2,keyasint"`
}

type guess struct {
	At int64 `cbor:"1,keyasint"` // Unix milliseconds
	// Open is the guesser's address, until the outcome is known.
	Open tag `cbor:"2,keyasint,omitempty"`
}

func (b *budget) takeOpen(from tag) bool {
	i := slices.IndexFunc(b.Guesses, func(g guess) bool { return g.Open == max(from, 1) })
	if i >= 0 {
		b.Guesses = slices.Delete(b.Guesses, i, i+1)
	}
	return i >= 0
}

func (a *Assessment) budgetsOf(t target, name string) []state.Key {
	kind := map[eventKind]string{login: "passwords", stepUp: "codes"}[a.kind]
	switch t.standing {
	case knownDevice:
		return []state.Key{a.recordKey(kind, t.account[:], a.client[device])}
	case knownNetwork:
		return []state.Key{a.recordKey(kind, t.account[:], a.client[network])}
	}
	// The first is for every spelling of this name, and the second for the account's other names.
	return []state.Key{a.recordKey(kind+" by name", []byte(loosely(name))), a.recordKey(kind, t.account[:])}
}

func (a *Assessment) changeBudget(key state.Key, edit func(*budget)) {
	change(&a.session, key, func(b *budget) (expires, pinned time.Time) {
		b.Guesses = slices.DeleteFunc(b.Guesses, func(g guess) bool { return g.At < a.now.Add(-a.Limit.Window).UnixMilli() })
		before := budget{slices.Clone(b.Guesses), b.Slow}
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

func (a *Assessment) assessBudget(key state.Key, status Status, reserve bool) (reserved bool) {
	var recent, slow int
	limit := a.Limit.Guesses
	a.changeBudget(key, func(b *budget) {
		others := budget{Guesses: slices.Clone(b.Guesses)}
		if status != Attempted {
			others.takeOpen(a.client[address]) // This is that guess's outcome, not another.
		}
		recent, slow = len(others.Guesses), int(math.Round(b.Slow.at(a.now, slowHalfLife)))
		if reserved = reserve && recent < limit && slow < slowBlock*limit; reserved {
			b.Guesses = append(b.Guesses, guess{a.now.UnixMilli(), max(a.client[address], 1)})
		}
	})
	if reserved {
		a.reserved = append(a.reserved, key)
	}
	a.grade(evaluate.BruteForce, recent, (limit+1)/2, limit, fmt.Sprintf("%d guesses in %.0f minutes", recent, a.Limit.Window.Minutes()))
	a.grade(evaluate.BruteForce, slow, slowChallenge*limit, slowBlock*limit, fmt.Sprintf("%d failures in recent days", slow))
	return reserved
}

// grade raises a signal from one count on, and doubles it from another.
func (a *Assessment) grade(signal evaluate.Signal, count, raised, doubled int, note string) {
	if count >= doubled {
		a.raise(signal, 2, note)
	} else if count >= raised {
		a.raise(signal, 1, note)
	}
}

// settleBudget keeps a guess whose outcome is unknown, since hiding it must gain nothing.
func (a *Assessment) settleBudget(key state.Key, trust standing, status Status) {
	a.changeBudget(key, func(b *budget) {
		wasOpen := b.takeOpen(a.client[address])
		if status == Failed || status == Unknown && wasOpen {
			b.Guesses = append(b.Guesses, guess{At: a.now.UnixMilli()})
		}
		if status == Failed {
			b.Slow.add(a.now, slowHalfLife)
		} else if status == Successful && trust == knownDevice {
			*b = budget{} // Other budgets are shared, so a success there must not give an attacker more.
		}
	})
}
