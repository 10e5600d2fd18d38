package gate

import (
	"cmp"
	"context"
	"net/http"
	"net/netip"
	"time"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/internal/account"
	"github.com/riskgate/caddy-riskgate/internal/gate/form"
	"github.com/riskgate/caddy-riskgate/internal/gate/login"
	"github.com/riskgate/caddy-riskgate/internal/proof/onetime"
	"github.com/riskgate/caddy-riskgate/internal/scan/spool"
	"github.com/riskgate/caddy-riskgate/internal/site"
)

// This file gives packages login and form the values that they need, and takes in what they find.

// accountClient describes the client to an account.
func (v *Visit) accountClient(s *settings) account.Attempt {
	client := account.Attempt{
		Site:    v.jar.Site,
		Addr:    v.countedAddr,
		Network: v.facts.Network,
		Limit:   s.guesses,
		Device:  v.core.visitors.Device(v.jar, v.cookies),
	}
	if v.identity.DeviceID != uuid.Nil { // client.js has run, so the cookie id is a lasting one.
		client.Device = cmp.Or(client.Device, v.identity.CookieID)
	}
	if v.userAgent != "" {
		client.Browser = v.evidence.Agent.Name + " on " + v.evidence.Agent.OS
	}
	return client
}

func (v *Visit) assessAttempt(ctx context.Context) error {
	// The time is not the request's own, which a slow body would leave far behind.
	findings, err := v.attempt.Assess(ctx, v.core.Accounts, v.core.Now())
	v.facts.Account = append(findings, v.facts.Account...)
	return err
}

// endAttempt tells the account what became of the attempt. After a success, it has the device's cookie set.
func (v *Visit) endAttempt(response Response) {
	if v.attempt == nil || v.isAttemptEnded {
		return
	}
	v.isAttemptEnded = true
	ending := login.Ending{
		Decision: v.verdict.Decision,
		Refused:  v.verdict.Refuses(),
		Status:   response.Status,
		Header:   response.Header,
		Stated:   response.stated,
	}
	ownsDevice, err := v.attempt.End(v.core.Accounts, ending, v.core.Now())
	v.core.Fault("accounts", err)
	if ownsDevice {
		v.toSet.add(v.core.visitors.DeviceCookie(v.jar, v.attempt.Device()))
	}
}

func (c *Core) screener(s *settings, siteName string, addr netip.Addr, now time.Time) *form.Screener {
	_, declared := c.Sites.Named(siteName)
	return &form.Screener{
		Intel:      c.Intel,
		Accounts:   c.Accounts,
		Site:       siteName,
		BlockEmail: cmp.Or(declared, new(site.Site)).BlockEmail,
		Weights:    s.policy.Weights,
		Addr:       addr,
		Time:       now,
	}
}

// adoptEvidence only reports a failure to count a signup. The rest of the form has been judged.
func (v *Visit) adoptEvidence(evidence form.Evidence) {
	v.addFindings(evidence.Findings...)
	v.identity.UserHID = cmp.Or(evidence.UserHID, v.identity.UserHID)
	v.core.Fault("accounts", evidence.AccountFault)
}

func (v *Visit) adoptToken(content onetime.Content) {
	if content.Identity.CookieID != uuid.Nil {
		v.identity = content.Identity
		v.facts.Tells |= content.Identity.Tells
	}
	v.facts.Witnessed = append(v.facts.Witnessed, content.Findings...)
}

func (c *Core) senderOf(r *http.Request, addr netip.Addr, isUnrefusable bool) spool.Sender {
	sender := spool.Sender{Addr: addr, Unrefusable: isUnrefusable}
	if c.WriterOf != nil {
		sender.Interrupt = spool.Interrupter(c.WriterOf(r))
	}
	return sender
}
