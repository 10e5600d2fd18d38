// Package challenge sets and checks the work that earns a pass.
//
// The work is many small puzzles, so that its duration is steady and progress is
// true. For puzzle i, the client finds a nonce such that SHA-256(seed | i | nonce),
// with both numbers as big-endian uint32, starts with enough zero bits. This stops
// clients that run no JavaScript. It does not stop a prepared native solver.
package challenge

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"math/bits"
	"net/http"
	"time"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/internal/proof/pass"
	"github.com/riskgate/caddy-riskgate/internal/proof/token"
	"github.com/riskgate/caddy-riskgate/internal/state"
)

// Each level of difficulty doubles the work.
const (
	MinDifficulty     = 1
	DefaultDifficulty = 4
	MaxDifficulty     = 8
)

const (
	puzzleCount = 64
	levelZero   = 9 // zero bits
	// lifetime leaves room for a slow device and a tab in the background.
	lifetime = 30 * time.Minute
)

// Why an answer is refused. The texts are the codes that the page receives.
var (
	errInvalid  = errors.New("invalid")
	errExpired  = errors.New("expired")
	errWrong    = errors.New("wrong")
	errReplayed = errors.New("replayed")
)

// Puzzle is a challenge as the page receives it.
type Puzzle struct {
	Token string
	Seed  uuid.UUID
	Count int
	Bits  int
}

// Terms are what a challenge asks and grants.
type Terms struct {
	Difficulty   int
	Jar          pass.Jar
	PassLifetime time.Duration
}

// claims are signed into the token, followed by the site's name. So issuing
// stores nothing, and an answer is judged by the terms it was set under. client.js
// reads the seed, count and bits from there.
type claims struct {
	Seed         uuid.UUID
	Expires      int64  // Unix seconds
	PassLifetime uint32 // seconds
	Count, Bits  uint8
	NamedSite    bool
}

// appendTo writes what binary.Decode reads. binary.Append would use reflection, on every challenge.
func (c *claims) appendTo(payload []byte) []byte {
	payload = append(payload, c.Seed[:]...)
	payload = binary.BigEndian.AppendUint64(payload, uint64(c.Expires)) //nolint:gosec // It is read as signed again.
	payload = binary.BigEndian.AppendUint32(payload, c.PassLifetime)
	if c.NamedSite {
		return append(payload, c.Count, c.Bits, 1)
	}
	return append(payload, c.Count, c.Bits, 0)
}

// Issuer is safe for concurrent use.
type Issuer struct {
	signer *token.Signer
	passes *pass.Keeper
	state  state.Store
}

// NewIssuer returns an Issuer that signs with the first secret and accepts all.
func NewIssuer(secrets []string, passes *pass.Keeper, store state.Store) *Issuer {
	return &Issuer{signer: token.NewSigner(secrets, "challenge"), passes: passes, state: store}
}

// Issue returns a challenge that can be answered only at the same host.
func (i *Issuer) Issue(host string, terms Terms, now time.Time) Puzzle {
	c := claims{
		Seed: uuid.New(), Expires: now.Add(lifetime).Unix(), PassLifetime: uint32(terms.PassLifetime.Seconds()),
		Count: puzzleCount, Bits: uint8(levelZero + terms.Difficulty), NamedSite: terms.Jar.Named, //nolint:gosec // At most MaxDifficulty.
	}
	payload := c.appendTo(make([]byte, 0, 128))
	return Puzzle{Token: i.signer.Sign(host, append(payload, terms.Jar.Site...)), Seed: c.Seed, Count: int(c.Count), Bits: int(c.Bits)}
}

func (i *Issuer) open(call Call, text string) (c claims, jar pass.Jar, err error) {
	opened, ok := i.signer.Open(call.Host, text)
	if !ok {
		return c, jar, errInvalid
	}
	size, err := binary.Decode(opened.Payload, binary.BigEndian, &c)
	if err != nil {
		return c, jar, errInvalid
	}
	jar = pass.Jar{Site: string(opened.Payload[size:]), Named: c.NamedSite, Secure: call.Secure}
	if call.PassDomain != nil {
		jar.PassDomain = call.PassDomain(jar.Site)
	}
	return c, jar, nil
}

// redeem exchanges an answer for a pass, once.
func (i *Issuer) redeem(ctx context.Context, call Call, a answer) (site string, cookies []*http.Cookie, refusal error) {
	c, jar, err := i.open(call, a.Challenge)
	if err != nil {
		return "", nil, err
	}
	if a.Browser == nil || a.Browser.UserAgent == "" {
		return "", nil, errWrong
	}
	tells := a.Browser.Tells(call.UserAgent)
	if tells.Disguised() && !tells.Automated() && !a.Pressed {
		return "", nil, errPress
	}
	if err := i.spend(ctx, c, a.Nonces, call.Now); err != nil {
		return "", nil, err
	}
	// The pass takes the challenge's id. If a restart forgets that an answer was
	// spent, replaying it yields the same pass and not a second one.
	passLifetime := time.Duration(c.PassLifetime) * time.Second
	cookies = append(cookies, i.passes.Grant(jar, c.Seed, passLifetime, tells, call.Now))
	if a.Framed && jar.Secure { // The browser keeps whichever it allows there.
		jar.Framed = true
		cookies = append(cookies, i.passes.Grant(jar, c.Seed, passLifetime, tells, call.Now))
	}
	return jar.Site, cookies, nil
}

// Spend accepts an answer once, and grants no pass. Its result is as for ServeAnswer.
func (i *Issuer) Spend(ctx context.Context, host, challenge string, nonces []uint32, now time.Time) (result string) {
	c, _, refusal := i.open(Call{Host: host}, challenge)
	if refusal == nil {
		refusal = i.spend(ctx, c, nonces, now)
	}
	if refusal != nil {
		return refusal.Error()
	}
	return Solved
}

func (i *Issuer) spend(ctx context.Context, c claims, nonces []uint32, now time.Time) (refusal error) {
	switch {
	case now.Unix() > c.Expires:
		return errExpired
	case !solves(c, nonces):
		return errWrong
	case !i.state.Spend(ctx, state.Key(c.Seed), now, time.Unix(c.Expires, 0)): // last, so that a wrong answer spoils nothing
		return errReplayed
	}
	return nil
}

func solves(c claims, nonces []uint32) bool {
	if len(nonces) != int(c.Count) {
		return false
	}
	for index := range uint32(c.Count) {
		if zeroBits(c.Seed, index, nonces[index]) < int(c.Bits) {
			return false
		}
	}
	return true
}

func zeroBits(seed uuid.UUID, index, nonce uint32) int {
	var input [24]byte
	copy(input[:], seed[:])
	binary.BigEndian.PutUint32(input[16:], index)
	binary.BigEndian.PutUint32(input[20:], nonce)
	sum := sha256.Sum256(input[:])
	return bits.LeadingZeros32(binary.BigEndian.Uint32(sum[:]))
}
