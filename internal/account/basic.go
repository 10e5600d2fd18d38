package account

import (
	"time"

	"github.com/riskgate/caddy-riskgate/internal/state"
)

// A program sends its Basic credentials with each request, from wherever it runs, and keeps no cookie.
// So once the app has accepted them they are trusted: they are no guess, and no lock applies to them.
//
// That tells a guesser when he has hit on them. Nobody hits on a token, but a short password is
// trusted only until many attempts at the account have been refused.
const (
	trustLifetime = 8 * day // A weekly job keeps it.
	shortPassword = 20      // bytes
	maxRefusals   = 1000
)

// doubts are the reasons to trust none of an account's credentials. They are never on the disk.
type doubts struct {
	Refused fading `cbor:"1,keyasint"`
	// Failed counts trusted credentials that then failed, as they do if the matchers take a public page for a success.
	Failed fading `cbor:"2,keyasint"`
}

func (a *Assessment) hasBasicPassword() bool {
	return a.BasicLength > 0 && a.kind == login && a.knowsPassword()
}

func (a *Assessment) doubtsKey() state.Key {
	id := a.id(a.Names[0])
	return a.recordKey("doubts", id[:])
}

// mayTrust is for credentials that the app has lately accepted.
func (a *Assessment) mayTrust() (may bool) {
	changeInMemory(a, a.doubtsKey(), func(d *doubts) (expires, pinned time.Time) {
		isProbed := a.BasicLength < shortPassword && d.Refused.at(a.now, slowHalfLife) >= maxRefusals
		may = !isProbed && d.Failed.at(a.now, a.Limit.Window) < float64(a.Limit.Guesses)
		return expires, pinned
	})
	return may
}

func (a *Assessment) addDoubt(add func(*doubts)) {
	changeInMemory(a, a.doubtsKey(), func(d *doubts) (expires, pinned time.Time) {
		add(d)
		expires = a.now.Add(a.Limit.Window)
		// Only a count that matters is kept for long, or a guess at each of many names would fill the table.
		if d.Refused.at(a.now, slowHalfLife) >= float64(a.Limit.Guesses) {
			expires = a.now.Add(trustLifetime)
			pinned = expires
		}
		return expires, pinned
	})
}

// settleTrust is told whether these credentials have failed before.
func (a *Assessment) settleTrust(outcome Outcome, repeated bool) {
	switch {
	case outcome.Status == Successful && !outcome.Blocked:
		a.changeTried(func(t *tried) { t.Trusted = true })
	case outcome.Status == Failed && a.isTrusted && !repeated:
		a.addDoubt(func(d *doubts) { d.Failed.add(a.now, a.Limit.Window) })
	}
}
