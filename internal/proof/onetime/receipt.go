package onetime

import (
	"time"

	"github.com/fxamacker/cbor/v2"
	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/internal/client/visitor"
)

// receiptLifetime leaves time for a second factor.
const receiptLifetime = 30 * time.Minute

// Receipt is a call's judgement of a client, for a later call to build on.
type Receipt struct {
	Request  uuid.UUID
	Score    int
	Terms    []evaluate.Term
	Identity visitor.Identity
}

type receiptClaims struct {
	_        struct{} `cbor:",toarray"`
	Expires  int64    // Unix seconds
	Request  uuid.UUID
	Identity ids
	Score    int
	Signals  []evaluate.Signal
	Values   []int
}

// Sign returns a receipt as text. It keeps the terms of bot signals.
func (m *Mint) Sign(site string, r Receipt, now time.Time) string {
	c := receiptClaims{Expires: now.Add(receiptLifetime).Unix(), Request: r.Request, Score: r.Score, Identity: idsOf(r.Identity)}
	for _, term := range r.Terms {
		if info, _ := term.Signal.Info(); info.Class == evaluate.ClassBot {
			c.Signals, c.Values = append(c.Signals, term.Signal), append(c.Values, term.Value)
		}
	}
	payload, _ := cbor.Marshal(c) // It holds only what CBOR can.
	return m.receipts.Sign(site, payload)
}

// Open returns a receipt that is genuine and current. Its terms add up to its score.
func (m *Mint) Open(site, text string, now time.Time) (Receipt, bool) {
	var c receiptClaims
	if opened, ok := m.receipts.Open(site, text); !ok || cbor.Unmarshal(opened.Payload, &c) != nil || now.Unix() > c.Expires {
		return Receipt{}, false
	}
	r := Receipt{Request: c.Request, Score: c.Score, Identity: c.Identity.identity()}
	rest := c.Score
	for i, signal := range c.Signals {
		info, _ := signal.Info()
		r.Terms, rest = append(r.Terms, evaluate.Term{Signal: signal, Value: c.Values[i], Description: info.Description}), rest-c.Values[i]
	}
	r.Terms = append(r.Terms, evaluate.Term{Value: rest, Description: "The bot score is that of request " + c.Request.String()})
	return r, true
}
