package verifence

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/internal/api"
	"github.com/riskgate/caddy-riskgate/internal/scan/screen"
	"github.com/riskgate/caddy-riskgate/policy"
)

const (
	siteverifyPath = "/v1/shield/siteverify"
	maxText        = 64 << 10
	// botScore is where the published bands, and the published clients, say to reject.
	botScore = 50
)

type verification struct {
	Token, Email, Honeypot api.Text
	Text                   any
}

// shieldCredential also gives the reason when there is no key, since the body may be the cause.
func shieldCredential(c *api.Call) (api.Credential, error) {
	var body struct{ Secret api.Text }
	err := c.Read(&body)
	return api.Credential{Secret: string(body.Secret), Given: body.Secret != ""}, err
}

func isShield(c *api.Call) bool { return strings.HasSuffix(c.Path, siteverifyPath) }

// refuseShield answers a body that could not be read. Clients let the visitor in on
// any status but 200, and a visitor chooses how large the body is.
func refuseShield(c *api.Call) (answered bool) {
	_, err := shieldCredential(c)
	if _, overLimit := errors.AsType[*api.LimitError](err); overLimit {
		c.OK(rejection("input-too-long"))
	} else if err != nil {
		c.Refuse(api.BadRequest, err.Error())
	}
	return err != nil
}

func rejection(code string) map[string]any {
	return map[string]any{"success": false, "score": 100, "error-codes": []string{code}}
}

var tokenErrors = map[evaluate.Token]string{
	evaluate.TokenNone: "missing-token", evaluate.TokenInvalid: "invalid-token", evaluate.TokenFresh: "invalid-token",
	evaluate.TokenExpired: "expired-token", evaluate.TokenReplayed: "duplicate-token",
}

func siteverify(c *api.Call) {
	var body verification
	if !c.Decode(&body) {
		return
	}
	text := screen.TextOf(body.Text)
	if len(text) > maxText {
		c.OK(rejection("input-too-long"))
		return
	}
	report, recorded := c.JudgeSubmission(c.R.Context(), c.Site.Domain, screen.Submission{
		Widget: true, Token: body.Token.Filled(), Email: body.Email.Filled(), Text: text, Honeypot: body.Honeypot.Filled(),
	})
	c.NoteRecorded(recorded)
	c.CountVerification()
	code := tokenErrors[report.Token.Token]
	// Clients discard what is no success, so a model's guess only takes the score to the band for review.
	success := code == "" && (report.Decision == policy.Allow || report.HeldOnAGuess) || report.Monitor
	score := max(report.Score, botScore+1)
	if success {
		score = min(report.Score, botScore-1)
	}
	result := map[string]any{"success": success, "score": score}
	if code != "" {
		result["error-codes"] = []string{code}
	} else {
		geo := map[string]any{"country": api.OrNull(report.Network.CountryCode), "asn": nil}
		if report.Network.ASN != 0 {
			geo["asn"] = fmt.Sprint("AS", report.Network.ASN)
		}
		result["geo"], result["hostname"], result["challenge_ts"] = geo, report.Token.Host, report.Token.Issued.UTC().Format(time.RFC3339)
	}
	if report.Content != nil {
		result["spam_score"], result["language"] = math.Round(report.Content.Unwanted*100)/100, report.Content.Language
	}
	c.OK(result)
}
