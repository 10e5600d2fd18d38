// Package onetime makes the tokens that carry what is known of a browser to a call
// that cannot see it: the one-time token that client.js fetches, and the receipt
// that links one call to the next.
package onetime

import (
	"context"
	"encoding/binary"
	"hash/crc32"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/internal/client/probe"
	"github.com/riskgate/caddy-riskgate/internal/client/visitor"
	"github.com/riskgate/caddy-riskgate/internal/proof/token"
	"github.com/riskgate/caddy-riskgate/internal/state"
)

const lifetime = 5 * time.Minute

// carried are the signals about a client that a token remembers, by their bit.
var carried = []evaluate.Signal{evaluate.AutomationTool, evaluate.DeclaredBot, evaluate.ForgedBot, evaluate.UnknownClient, evaluate.SuspiciousFingerprint}

// Use is where a token is spent. It is good once for each, so that an app behind
// the gate can pass it on to the API.
type Use byte

// The uses.
const (
	Peek Use = iota // spends nothing
	Inline
	API
)

// claims are a token's payload, followed by the page's host, a line feed and the user label.
type claims struct {
	ID       uuid.UUID
	Expires  int64 // Unix seconds
	Solved   bool
	Signals  uint8
	Agent    uint32 // a checksum of the User-Agent
	Tells    probe.Tells
	Identity ids
	Addr     [16]byte
}

type ids [4]uuid.UUID

func idsOf(i visitor.Identity) ids { return ids{i.SessionID, i.CookieID, i.DeviceID, i.VisitorID} }

func (i ids) identity() visitor.Identity {
	return visitor.Identity{SessionID: i[0], CookieID: i[1], DeviceID: i[2], VisitorID: i[3]}
}

// Mint is safe for concurrent use.
type Mint struct {
	tokens, receipts *token.Signer
	state            state.Store
}

// NewMint returns a Mint that signs with the first secret and accepts all.
func NewMint(secrets []string, store state.Store) *Mint {
	return &Mint{token.NewSigner(secrets, "one-time"), token.NewSigner(secrets, "receipt"), store}
}

// Content is what a token says.
type Content struct {
	Token    evaluate.Token
	Identity visitor.Identity
	Findings []evaluate.Finding
	// These say where and when it was fetched. Host is the page's.
	Addr   netip.Addr
	Host   string
	Issued time.Time
}

// Issue returns a token for a client with that User-Agent. Token is TokenValid if it has solved a challenge.
func (m *Mint) Issue(site, userAgent string, content Content, now time.Time) string {
	c := claims{
		ID: uuid.New(), Expires: now.Add(lifetime).Unix(), Solved: content.Token == evaluate.TokenValid,
		Agent: crc32.ChecksumIEEE([]byte(userAgent)), Tells: content.Identity.Tells, Identity: idsOf(content.Identity), Addr: content.Addr.As16(),
	}
	for _, finding := range content.Findings {
		if bit := slices.Index(carried, finding.Signal); bit >= 0 {
			c.Signals |= 1 << bit
		}
	}
	payload, _ := binary.Append(nil, binary.BigEndian, c) // It has a fixed size, so this cannot fail.
	return m.tokens.Sign(site, append(payload, content.Host+"\n"+content.Identity.UserHID...))
}

// Redeem reads a token, and spends it.
func (m *Mint) Redeem(ctx context.Context, site, userAgent, text string, use Use, now time.Time) Content {
	if text == "" {
		return Content{Token: evaluate.TokenNone}
	}
	var c claims
	opened, _ := m.tokens.Open(site, text) // A forgery has no payload.
	size, err := binary.Decode(opened.Payload, binary.BigEndian, &c)
	if err != nil {
		return Content{Token: evaluate.TokenInvalid}
	}
	if now.Unix() > c.Expires {
		return Content{Token: evaluate.TokenExpired}
	}
	c.ID[15] ^= byte(use)
	if use != Peek && !m.state.Spend(ctx, state.Key(c.ID), now, time.Unix(c.Expires, 0)) {
		return Content{Token: evaluate.TokenReplayed}
	}
	content := Content{Token: evaluate.TokenFresh, Identity: c.Identity.identity(), Issued: time.Unix(c.Expires, 0).Add(-lifetime)}
	content.Host, content.Identity.UserHID, _ = strings.Cut(string(opened.Payload[size:]), "\n")
	if c.Addr != [16]byte{} {
		content.Addr = netip.AddrFrom16(c.Addr).Unmap()
	}
	content.Identity.Tells = c.Tells
	if c.Solved {
		content.Token = evaluate.TokenValid
	}
	for bit, signal := range carried {
		if c.Signals&(1<<bit) != 0 {
			content.Findings = append(content.Findings, evaluate.Finding{Signal: signal, Note: "when it fetched its token"})
		}
	}
	if userAgent != "" && crc32.ChecksumIEEE([]byte(userAgent)) != c.Agent {
		content.Findings = append(content.Findings, evaluate.Finding{Signal: evaluate.SuspiciousFingerprint, Note: "its token was made for another browser"})
	}
	return content
}
