package account

import (
	"fmt"
	"slices"
	"time"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/internal/state"
)

const (
	profileLifetime = 400 * day

	// A challenged client is learned once it has got in this often, over this long,
	// and nobody has disputed it.
	undisputedLogins = 3
	undisputedAge    = 2 * day
	pendingLifetime  = 60 * day

	sharingClients = 4
	sharingWindow  = day
	riskyWindow    = day
	maxVisits      = 8
	maxDevices     = 16
)

// profile is what is known of an account's owner. Only a success or an unlock makes one.
type profile struct {
	// SameAs is set, alone, where this is another name of that account.
	SameAs *ID               `cbor:"1,keyasint,omitempty"`
	Logins float32           `cbor:"2,keyasint,omitempty"`
	Traits [levelCount]trait `cbor:"3,keyasint"`
	Place  *place            `cbor:"4,keyasint,omitempty"`
	// Pending are the clients that got in despite a challenge, and Recent all that got in lately.
	Pending []visit `cbor:"5,keyasint,omitempty"`
	Recent  []visit `cbor:"6,keyasint,omitempty"`
	// Risky is the last doubtful login, until a second factor confirms it.
	Risky *visit `cbor:"7,keyasint,omitempty"`
	// StepsUp is set once the app has confirmed a second factor. Waiting is then no substitute for one.
	StepsUp bool `cbor:"8,keyasint,omitempty"`
	// Erased is when it last was, in Unix seconds. No copy from before that is merged in.
	Erased int64 `cbor:"9,keyasint,omitempty"`
	// Unlocked is when an operator last gave the account its budgets back, in Unix milliseconds.
	Unlocked int64 `cbor:"10,keyasint,omitempty"`
	// Devices have got in, with or without a challenge. The latest is last.
	Devices []tag `cbor:"11,keyasint,omitempty"`
}

// visit is one client's logins. Times are Unix seconds.
type visit struct {
	_           struct{} `cbor:",toarray"`
	Client      client
	First, Last int64
	Logins      int
}

func (c client) isSame(other client) bool {
	return c[device] != 0 && c[device] == other[device] || c[network] == other[network] && c[browser] == other[browser]
}

// note adds a login to a list, and returns that client's entry, which goes last.
func note(visits []visit, c client, now time.Time, lifetime time.Duration) ([]visit, visit) {
	own := visit{First: now.Unix()}
	visits = slices.DeleteFunc(visits, func(v visit) bool {
		stale := ageOf(now.Truncate(time.Second), time.Unix(v.Last, 0)) > lifetime
		if !stale && v.Client.isSame(c) {
			own = v
		}
		return stale || v.Client.isSame(c)
	})
	own.Client, own.Last, own.Logins = c, now.Unix(), own.Logins+1
	return append(visits[max(len(visits)-maxVisits+1, 0):], own), own
}

func (p *profile) knows(l level, c client) bool { return p.Traits[l].index(c[l]) >= 0 }

func (p *profile) addDevice(added tag) {
	others := slices.DeleteFunc(p.Devices, func(t tag) bool { return t == added })
	p.Devices = append(others[max(len(others)-maxDevices+1, 0):], added)
}

func (s *session) profileKey(id ID) state.Key { return s.recordKey("profile", id[:]) }

func (s *session) resolve(id ID) (ID, profile) {
	p := read[profile](s, s.profileKey(id))
	if p.SameAs == nil {
		return id, p
	}
	return *p.SameAs, read[profile](s, s.profileKey(*p.SameAs))
}

// findProfile is resolve for an attempt. An empty profile means a first login only while
// the ledger is whole.
func (a *Assessment) findProfile(id ID) (ID, profile) {
	account, p := a.resolve(id)
	shared, isShared := a.ledger.(state.SharedLedger)
	if p.Logins > 0 || !isShared {
		return account, p
	}
	condition := shared.Condition(a.ctx, a.now)
	if condition == state.Whole {
		return a.resolve(id) // It may have been put back in between.
	}
	a.missing = condition
	if condition == state.Recovering { // A long outage challenges nobody.
		a.raise(evaluate.Unfamiliar, maxFactor, "the account's profile may be among those that Redis lost")
	}
	return account, p
}

// sessionLifetime outlasts the time that apps give a login to bring its second factor.
const sessionLifetime = 2 * day

func (s *session) linkSession(name string, account ID) {
	change(s, s.profileKey(s.id(name)), func(p *profile) (expires, pinned time.Time) {
		if p.Logins > 0 { // It is somebody's name.
			return expires, pinned
		}
		*p = profile{SameAs: &account}
		return s.now.Add(sessionLifetime), pinned
	})
}

// link makes a name another name of an account, which takes over its profile if it
// has none. A name that is in use moves only if the app stated the success: an app
// may answer any form with the user who is already signed in.
func (a *Assessment) link(name, account ID, stated bool) (linked bool) {
	var moved profile
	change(&a.session, a.profileKey(name), func(p *profile) (expires, pinned time.Time) {
		if linked = name != account && (stated || p.SameAs == nil && p.Logins == 0); !linked {
			return expires, pinned
		}
		moved, *p = *p, profile{SameAs: &account, Erased: p.Erased}
		return a.now.Add(profileLifetime), pinned
	})
	if linked && moved.Logins > 0 {
		change(&a.session, a.profileKey(account), func(p *profile) (expires, pinned time.Time) {
			if p.Logins == 0 {
				moved.Erased = p.Erased
				*p = moved
			}
			return a.now.Add(profileLifetime), pinned
		})
	}
	return linked
}

func (a *Assessment) learn(account ID, outcome Outcome) {
	succeeded := outcome.Status == Successful && !outcome.Blocked
	var joined []tag
	change(&a.session, a.profileKey(account), func(p *profile) (expires, pinned time.Time) {
		switch joined = nil; {
		case a.kind == login && succeeded && a.missing != state.Unreachable:
			joined = a.learnLogin(p, outcome.Challenged || a.missing == state.Recovering)
		case a.kind == stepUp && succeeded:
			joined = a.learnStepUp(p)
		case len(p.Pending) > 0 && (a.kind == dispute || a.kind == stepUp && outcome.Status == Failed || a.kind == sensitive && succeeded):
			p.Pending = nil // If it was a thief who changed the password, that is no claim to be learned either.
		default:
			return expires, pinned
		}
		return a.now.Add(profileLifetime), pinned
	})
	a.addToPopulations(joined)
}

func (a *Assessment) learnLogin(p *profile, challenged bool) (joined []tag) {
	if a.client[device] != 0 && a.BasicLength == 0 { // A program that keeps no cookie is a new device each time.
		p.addDevice(a.client[device])
	}
	var own visit
	if p.Recent, own = note(p.Recent, a.client, a.now, sharingWindow); challenged || a.risky {
		p.Risky = new(own)
	}
	if challenged {
		p.Pending, own = note(p.Pending, a.client, a.now, pendingLifetime)
		if p.StepsUp || own.Logins < undisputedLogins || own.First > a.now.Add(-undisputedAge).Unix() {
			return nil
		}
	}
	return a.trust(p)
}

func (a *Assessment) learnStepUp(p *profile) (joined []tag) {
	c := a.client
	// The app may say less about the client now than it did at the login.
	for _, v := range p.Pending {
		if v.Client[address] == c[address] && c[device] == 0 && (c[browser] == 0 || c[browser] == v.Client[browser]) {
			a.client = v.Client
		}
	}
	if p.StepsUp = true; p.Risky != nil && p.Risky.Client.isSame(a.client) {
		p.Risky = nil
	}
	return a.trust(p)
}

func (a *Assessment) trust(p *profile) (joined []tag) {
	p.Pending = slices.DeleteFunc(p.Pending, func(v visit) bool { return v.Client.isSame(a.client) })
	if here := placeOf(a.Network, a.now); here != nil {
		p.Place = here
	}
	return p.addLogin(a.client)
}

// assessSharing counts providers and devices, since one person has many of either
// but seldom many of both.
func (a *Assessment) assessSharing(p *profile) {
	visits, _ := note(slices.Clone(p.Recent), a.client, a.now, sharingWindow)
	providers := map[tag]bool{}
	for _, v := range visits { // No two of them have the same device.
		providers[v.Client[provider]] = true
	}
	if len(providers) >= sharingClients {
		a.raise(evaluate.AccountSharing, 1, fmt.Sprintf("%d in a day", len(providers)))
	}
}

// assessChange spares a known device that was not the risky one: that is the owner, answering.
func (a *Assessment) assessChange(p *profile, trust standing) {
	if a.kind != sensitive || p.Risky == nil || trust == knownDevice && p.Risky.Client[device] != a.client[device] {
		return
	}
	if age := ageOf(a.now, time.Unix(p.Risky.Last, 0)); age < riskyWindow {
		a.raise(evaluate.RiskyChange, 1, fmt.Sprintf("%.0f minutes after it", age.Minutes()))
	}
}
