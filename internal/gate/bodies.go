package gate

import (
	"errors"
	"net/http"
	"slices"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/internal/client/purpose"
	"github.com/riskgate/caddy-riskgate/internal/gate/login"
	"github.com/riskgate/caddy-riskgate/internal/proof/onetime"
	"github.com/riskgate/caddy-riskgate/internal/scan/inspect"
	"github.com/riskgate/caddy-riskgate/internal/scan/screen"
	"github.com/riskgate/caddy-riskgate/internal/scan/spool"
	"github.com/riskgate/caddy-riskgate/policy"
)

// needsInspection reports whether a check has more to learn of a request than its headers say.
// The attempt is the one that has been read from the request, or nil.
func (c *Check) needsInspection(r *http.Request, attempt *login.Attempt) bool {
	hasLogin := c.JudgesAccounts() && (attempt == nil || attempt.NeedsAssessment() || attempt.Rest() != nil)
	return hasLogin || c.Form != nil && !purpose.IsRead(r)
}

// inspect judges the directives that wait for a body, an account or a scan. Each step costs more
// than the one before it, and none is taken for a request that is refused by then.
func (v *Visit) inspect(waiting []directive, check *Check, r *http.Request) {
	ahead := check.directivesAhead(v.core, v.jar.Site, r)
	if v.refuseEarly(waiting, ahead, true) {
		return
	}

	for i := range waiting {
		v.readBody(&waiting[i])
	}
	if v.refuseEarly(waiting, ahead, false) {
		return
	}

	if v.attempt != nil && v.attempt.NeedsAssessment() {
		v.try("accounts", func() error { return v.assessAttempt(r.Context()) })
	}
	forms := slices.DeleteFunc(slices.Clone(waiting), func(d directive) bool { return d.submitted == nil })
	for _, d := range forms {
		screener := v.core.screener(d.settings, v.jar.Site, v.countedAddr, v.time)
		v.isolate("evaluate", func() { v.adoptEvidence(screener.ScreenFields(r.Context(), d.submitted)) })
	}
	if v.upload != nil && v.refuseEarly(waiting, noDirectives, false) {
		return
	}

	for _, d := range forms {
		v.try("evaluate", func() error {
			findings, err := d.submitted.ScanDocuments(r.Context(), &v.core.Intel.URLs)
			v.addFindings(findings...)
			return err
		})
	}
	for i := range waiting {
		d := &waiting[i]
		if d.check.JudgesAccounts() && v.attempt != nil && v.attempt.Rest() != nil && v.ifCut == nil {
			v.guardRest(d)
		}
		v.keepStrictest(d, v.judge(d, false))
	}
}

// guardRest has a large upload cut off if it names an account after the part that was searched.
// That is a refusal, so it is only for a directive that blocks what it cannot read.
func (v *Visit) guardRest(d *directive) {
	facts := v.facts
	facts.Account = append(slices.Clip(facts.Account), unreadableFinding(inspect.ErrLateField))
	outcome := v.weigh(d, &facts)
	if !d.settings.monitor && outcome.Decision == policy.Block {
		v.ifCut = &Verdict{Outcome: outcome, settings: d.settings}
		v.attempt.Rest().Guard(d.request)
	}
}

// readBody finds a directive's credentials, its form's fields, and any one-time token among them.
func (v *Visit) readBody(d *directive) {
	check, r := d.check, d.request
	if check.JudgesAccounts() && v.attempt == nil {
		if check.Mode == ModeFull {
			v.isolate("accounts", func() { v.redeemToken(r, check.Event.FindToken(r, check.maxBody())) })
		}
		v.readLogin(d)
	}
	if check.Form != nil && !purpose.IsRead(r) {
		v.try("evaluate", func() error { return v.readForm(d) })
	}
}

func (v *Visit) readLogin(d *directive) {
	v.isolate("accounts", func() {
		v.attempt = d.check.Event.Read(d.request, v.target.query, d.check.maxBody(), v.accountClient(d.settings))
		if err := v.attempt.Unreadable(); err != nil {
			v.unreadable, v.facts.Account = err, []evaluate.Finding{unreadableFinding(err)}
		}
	})
}

// readForm returns an error only for a fault of ours. What the sender can cause becomes a verdict.
func (v *Visit) readForm(d *directive) (fault error) {
	form, r := d.check.Form, d.request
	var held *spool.File
	var err error
	if form.MaxUpload > 0 {
		if v.upload == nil {
			v.upload, err = form.Hold(r, spool.Temp, v.core.senderOf(r, v.facts.Addr, d.letsAllThrough))
		}
		held = v.upload
	}
	if err == nil {
		d.submitted, err = form.Read(r, held, d.check.maxBody())
	}
	switch {
	case errors.Is(err, spool.ErrDisk):
		return err
	case errors.Is(err, spool.ErrNoRoom), errors.Is(err, spool.ErrStalled):
		d.unscanned = err
	case err != nil:
		v.unreadable = err
		v.addFindings(unreadableFinding(err))
	case d.submitted.Token != "":
		v.redeemToken(r, d.submitted.Token)
	}
	return nil
}

func unreadableFinding(err error) evaluate.Finding {
	return evaluate.Finding{Signal: evaluate.UnreadableAttempt, Note: err.Error()}
}

// addFindings leaves out the signals that an earlier directive has raised.
func (v *Visit) addFindings(findings ...evaluate.Finding) {
	for _, f := range findings {
		(*screen.Findings)(&v.facts.Submission).Add(true, f.Signal, f.Factor, f.Note)
	}
}

// hasOnlyHeaders reports whether looking for a login in the request reads nothing and spends no token.
func hasOnlyHeaders(r *http.Request) bool {
	return r.ContentLength == 0 && r.Header[login.HeaderToken] == nil
}

// redeemToken adds what a one-time token says. Inline, none is needed.
func (v *Visit) redeemToken(r *http.Request, text string) {
	if v.facts.Token == evaluate.TokenValid {
		return // The challenge page sends a form again, token and all.
	}
	if slices.Contains(v.redeemed, text) {
		return // An earlier directive has redeemed it, which is no replay.
	}
	v.redeemed = append(v.redeemed, text)
	content := v.core.tokens.Redeem(r.Context(), v.jar.Site, v.userAgent, text, onetime.Inline, v.time)
	if content.Token == evaluate.TokenValid || content.Token == evaluate.TokenReplayed {
		v.facts.Token = content.Token
	}
	v.adoptToken(content)
}
