package account

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/internal/state"
)

// ticket is a random number that stands for one guess. Attempts with the same name and
// password get the same one. Budgets hold only tickets, so nothing on the disk comes from a password.
type ticket uint32

func newTicket() ticket { return max(ticket(rand.Uint32()), 1) } //nolint:gosec // It is no secret.

// tried is a name and password that were sent within the window. It is never on the disk.
type tried struct {
	Ticket ticket `cbor:"1,keyasint"`
	Seen   int64  `cbor:"2,keyasint"` // Unix seconds
	// Failed and Accepted are set once the app has answered so.
	Failed   bool `cbor:"3,keyasint,omitempty"`
	Accepted bool `cbor:"4,keyasint,omitempty"`
	// Trusted is set for Basic credentials whose last outcome was a success. They are kept for longer.
	Trusted bool `cbor:"5,keyasint,omitempty"`
}

// takeTicket finds the attempt's ticket. It forgets the password, and keeps 32 bits of its keyed hash.
func (a *Assessment) takeTicket() {
	password := a.Password
	a.Password, a.ticket = "", newTicket()
	if password == "" || len(a.Names) != 1 || a.Guesses > 1 || a.kind != login && a.kind != stepUp {
		return
	}
	id := a.id(a.Names[0])
	a.triedKey = a.recordKey(fmt.Sprint("tried ", a.kind), id[:], a.tag("password "+a.Names[0], password))
	known := a.changeTried(func(*tried) {})
	a.ticket = known.Ticket
	a.isTrusted = known.Trusted && a.hasBasicPassword() && a.mayTrust()
}

func (a *Assessment) knowsPassword() bool { return a.triedKey != state.Key{} }

// changeTried returns the record as it was before the edit.
func (a *Assessment) changeTried(edit func(*tried)) (before tried) {
	if !a.knowsPassword() {
		return before
	}
	changeInMemory(a, a.triedKey, func(t *tried) (expires, pinned time.Time) {
		if t.Ticket == 0 {
			t.Ticket = a.ticket
		}
		before = *t
		edit(t)
		// A busy client renews it now and then, and not with each request.
		if *t == before && ageOf(a.now, time.Unix(t.Seen, 0)) < a.Limit.Window/16 {
			return expires, pinned
		}
		t.Seen = a.now.Unix()
		if t.Trusted {
			return a.now.Add(trustLifetime), a.now.Add(trustLifetime)
		}
		return a.now.Add(a.Limit.Window), pinned
	})
	return before
}

// changeInMemory is change for a record that must not reach the disk.
func changeInMemory[T any](a *Assessment, key state.Key, edit func(*T) (expires, pinned time.Time)) {
	inMemory := a.session
	inMemory.ledger = a.passwords
	change(&inMemory, key, edit)
	a.err = inMemory.err
}

// accepted is the passwords that an account's logins have begun to succeed with, in the window.
// An account has one, or a few. A run of them shows that failures are being taken for successes.
type accepted struct {
	Passwords []acceptance `cbor:"1,keyasint,omitempty"`
}

type acceptance struct {
	_      struct{} `cbor:",toarray"`
	Ticket ticket
	Device tag
	At     int64 // Unix milliseconds
}

// passwordsPerDevice is how many of a run make a known device a part of it.
const passwordsPerDevice = 2

func (s *session) acceptedKey(account ID) state.Key { return s.recordKey("accepted", account[:]) }

func (a *Assessment) recentlyAccepted(all accepted) []acceptance {
	return slices.DeleteFunc(all.Passwords, func(p acceptance) bool { return a.isStale(p.At) })
}

// assessRun ends a run at the size of one budget, however many budgets it is spread over.
func (a *Assessment) assessRun(t target) {
	run := a.recentlyAccepted(read[accepted](&a.session, a.acceptedKey(t.account)))
	count := len(run)
	own := slices.DeleteFunc(run, func(p acceptance) bool { return p.Device != a.client[device] })
	if count >= max(a.Limit.Guesses, passwordsPerDevice) && (!t.hasOwnBudget || len(own) >= passwordsPerDevice) {
		a.raise(evaluate.BruteForce, 2, fmt.Sprintf("%d different passwords seemed to succeed: check the outcome matchers", count))
		a.lock(a.Limit.Window)
	}
}

// believeSuccess notes a success, and reports whether no other password has just had one.
func (a *Assessment) believeSuccess(account ID) (alone bool) {
	if !a.knowsPassword() {
		return false
	}
	isNew := !a.changeTried(func(t *tried) { t.Accepted = true }).Accepted
	change(&a.session, a.acceptedKey(account), func(all *accepted) (expires, pinned time.Time) {
		run := a.recentlyAccepted(*all)
		alone = !slices.ContainsFunc(run, func(p acceptance) bool { return p.Ticket != a.ticket })
		if !isNew {
			return expires, pinned
		}
		// There is room for a whole budget beside each known device's own.
		room := a.Limit.Guesses + passwordsPerDevice*levels[device].kept
		all.Passwords = append(run[max(len(run)-room+1, 0):], acceptance{Ticket: a.ticket, Device: a.client[device], At: a.now.UnixMilli()})
		return a.now.Add(a.Limit.Window + time.Second), pinned
	})
	return alone
}
