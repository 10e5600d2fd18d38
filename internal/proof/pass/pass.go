// Package pass issues and checks the cookie that shows a client has answered a
// challenge. A pass is bound to its site but not to an address, since people
// move between networks; one that moves too much stops being honoured.
package pass

import (
	"encoding/binary"
	"net/http"
	"net/netip"
	"time"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/internal/client/probe"
	"github.com/riskgate/caddy-riskgate/internal/clock"
	"github.com/riskgate/caddy-riskgate/internal/proof/token"
	"github.com/riskgate/caddy-riskgate/internal/state"
)

const (
	// Wait is how long after it is issued a timed pass starts to count.
	Wait          = 5 * time.Second
	timedLifetime = time.Hour
	// doubtedLifetime is for a browser that is odd enough to be a driven one.
	doubtedLifetime = time.Hour

	// A pass is shared once it is seen on this many networks within the window.
	// Carriers, Tor and privacy relays move a person over far fewer.
	sharedNetworks = 32
	sharedWindow   = 10 * time.Minute
)

// The kinds name both the cookies and the tokens' purposes. A timed pass has a
// cookie of its own so that it can never replace a solved one.
const (
	solvedKind = "pass"
	timedKind  = "wait"
)

// Pass is the content of the cookie. Its payload is these fields, big-endian:
// id(16), start(8) and expiry(8) in Unix seconds, lifetime(4) in seconds, tells(2).
type Pass struct {
	ID             uuid.UUID
	start, expires int64
	lifetime       uint32
	tells          probe.Tells
	kind           string
}

const payloadSize = 16 + 8 + 8 + 4 + 2

// Keeper is safe for concurrent use.
type Keeper struct {
	signers map[string]*token.Signer // by kind
	state   state.Store
}

// NewKeeper returns a Keeper that signs with the first secret and accepts all.
func NewKeeper(secrets []string, store state.Store) *Keeper {
	signers := map[string]*token.Signer{
		solvedKind: token.NewSigner(secrets, solvedKind),
		timedKind:  token.NewSigner(secrets, timedKind),
	}
	return &Keeper{signers, store}
}

// Grant returns the cookie for a solved challenge. A driven browser gets one too,
// briefly and marked with its tells, so that each line's own weights and rules
// decide what becomes of it, and History says why. A pass with tells is not renewed.
func (k *Keeper) Grant(jar Jar, id uuid.UUID, lifetime time.Duration, tells probe.Tells, now time.Time) *http.Cookie {
	switch {
	case tells.Automated():
		lifetime = min(lifetime, probe.Memory)
	case tells.Doubtful():
		lifetime = min(lifetime, doubtedLifetime)
	default:
		tells = 0 // Solving has answered any lesser doubt.
	}
	// It has no start, so a node whose clock is behind accepts it too.
	return k.seal(jar, Pass{ID: id, lifetime: seconds(lifetime), tells: tells, kind: solvedKind}, now)
}

// GrantTimed returns a cookie that becomes a weaker pass after [Wait].
func (k *Keeper) GrantTimed(jar Jar, now time.Time) *http.Cookie {
	return k.seal(jar, Pass{ID: uuid.New(), start: now.Add(Wait).Unix(), lifetime: seconds(timedLifetime), kind: timedKind}, now)
}

func seconds(d time.Duration) uint32 { return uint32(d.Seconds()) }

func (k *Keeper) seal(jar Jar, p Pass, now time.Time) *http.Cookie {
	payload := append(make([]byte, 0, payloadSize), p.ID[:]...)
	payload, _ = binary.Append(payload, binary.BigEndian, []int64{p.start, now.Unix() + int64(p.lifetime)})
	payload = binary.BigEndian.AppendUint32(payload, p.lifetime)
	payload = binary.BigEndian.AppendUint16(payload, uint16(p.tells))
	return jar.passCookie(p.kind, k.signers[p.kind].Sign(jar.passScope(), payload), time.Duration(p.lifetime)*time.Second)
}

//nolint:gosec // The times were signed as int64.
func decode(kind string, payload []byte) Pass {
	return Pass{
		ID: uuid.UUID(payload), kind: kind, lifetime: binary.BigEndian.Uint32(payload[32:]), tells: probe.Tells(binary.BigEndian.Uint16(payload[36:])),
		start: int64(binary.BigEndian.Uint64(payload[16:])), expires: int64(binary.BigEndian.Uint64(payload[24:])),
	}
}

// Held is what a client's cookies amount to.
type Held struct {
	Token evaluate.Token
	// ID names the pass, if it is genuine and current.
	ID uuid.UUID
	// Issued is when it was earned or last renewed.
	Issued time.Time
	// Tells are set if a driven or doubtful browser earned it.
	Tells probe.Tells
	// Waiting is set while a timed pass has yet to start.
	Waiting bool
	// Renewal, if set, is to be sent with the response.
	Renewal *http.Cookie
}

// tokenRanks order the states, so that the best of several cookies counts.
var tokenRanks = map[evaluate.Token]int{
	evaluate.TokenNone: 0, evaluate.TokenInvalid: 1, evaluate.TokenExpired: 2,
	evaluate.TokenShared: 3, evaluate.TokenTimed: 4, evaluate.TokenValid: 5,
}

// Check judges a request's cookies.
func (k *Keeper) Check(jar Jar, cookies Cookies, addr netip.Addr, now time.Time) Held {
	best := Held{Token: evaluate.TokenNone}
	waiting := false
	for _, kind := range [...]string{solvedKind, timedKind} {
		for from, value := range jar.passes(cookies, kind) {
			held := k.checkOne(from, kind, value, addr, now)
			waiting = waiting || held.Waiting
			if tokenRanks[held.Token] > tokenRanks[best.Token] {
				best = held
			}
		}
	}
	best.Waiting = waiting
	return best
}

func (k *Keeper) checkOne(jar Jar, kind, value string, addr netip.Addr, now time.Time) Held {
	opened, ok := k.signers[kind].Open(jar.passScope(), value)
	if !ok || len(opened.Payload) != payloadSize {
		return Held{Token: evaluate.TokenInvalid}
	}
	p := decode(kind, opened.Payload)
	left := p.expires - now.Unix()
	switch {
	case left <= 0, p.start > now.Add(Wait+clock.Tolerance).Unix(): // The clock has been set back, so the wait starts again.
		return Held{Token: evaluate.TokenExpired}
	case now.Unix() < p.start:
		return Held{Token: evaluate.TokenNone, Waiting: true}
	}
	if k.state.CountDistinct(state.Key(p.ID), network(addr), now, sharedWindow) >= sharedNetworks {
		return Held{Token: evaluate.TokenShared, ID: p.ID}
	}
	held := Held{Token: evaluate.TokenValid, ID: p.ID, Issued: time.Unix(p.expires-int64(p.lifetime), 0), Tells: p.tells}
	if kind == timedKind {
		held.Token = evaluate.TokenTimed
	}
	if (left < int64(p.lifetime/2) || opened.Retiring) && p.tells == 0 {
		held.Renewal = k.seal(jar, p, now)
	}
	return held
}

// network returns the /24 or /48 of an address.
func network(addr netip.Addr) []byte {
	bytes := addr.Unmap().AsSlice()
	if len(bytes) == 4 {
		return bytes[:3]
	}
	return bytes[:min(len(bytes), 6)]
}
