// Package botbye serves the evaluate API that BotBye publishes. Its clients let a
// visitor in on any status but 200, and on an error. So every answer is a 200, and
// nothing that a visitor can bring about is an error.
package botbye

import (
	"cmp"
	_ "embed"
	"errors"
	"net/http"
	"slices"
	"strings"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/internal/api"
	"github.com/riskgate/caddy-riskgate/internal/site"
	"github.com/riskgate/caddy-riskgate/policy"
)

//go:embed openapi.json
var description []byte

const initPath = "/init-request/v1"

// Family is the API. It has no rate limit and costs no credits, since running
// out of either would let everyone in.
var Family = &api.Family{
	Name: "botbye", Notes: "custom_fields", OpenAPI: description, Credential: credential, Refuse: refuse,
	Routes: []api.Route{
		{Method: http.MethodPost, Path: "/api/v1/protect/evaluate", Scope: site.ScopeChecks, Unlimited: true, Serve: serveEvaluate},
		{Method: http.MethodPost, Path: initPath, Scope: site.ScopeChecks, Unlimited: true, Serve: serveInit},
	},
}

func serveInit(c *api.Call) { c.OK(map[string]string{"status": "ok"}) }

type keys struct {
	Evaluate api.Text `json:"server_key"`
	Init     api.Text `json:"serverKey"`
}

func credential(c *api.Call) api.Credential {
	var body keys
	_ = c.Read(&body) // With no key, refuse reports why.
	key := string(cmp.Or(body.Evaluate, body.Init))
	return api.Credential{Secret: key, Given: key != ""}
}

func refuse(c *api.Call, refusal api.Refusal) {
	message := "[BotBye] Bad Request: "
	switch refusal.Reason {
	case api.MissingKey:
		err := c.Read(new(keys))
		if limit, ok := errors.AsType[*api.LimitError](err); ok && slices.Contains([]string{"request", "user", "custom_fields"}, limit.Member) {
			// A visitor chooses what goes in these.
			c.OK(answer{
				RequestID: uuid.New(), Decision: "BLOCK", RiskScore: 1, Scores: map[evaluate.Class]float64{}, Signals: []evaluate.Signal{evaluate.UnreadableAttempt},
			})
			return
		}
		message += cmp.Or(err, errors.New("Invalid Server Key")).Error() //nolint:staticcheck // It is the published text.
	case api.InvalidKey:
		message += "Invalid Server Key"
	case api.ExpiredKey, api.DisabledKey, api.OutOfScope:
		message += "Invalid Server Key: " + refusal.Message
	case api.Internal:
		message = "[BotBye] " + refusal.Message
	default:
		message += refusal.Message
	}
	if strings.HasSuffix(c.Path, initPath) {
		c.OK(map[string]string{"status": "error", "error": message})
		return
	}
	c.OK(map[string]any{"decision": "ALLOW", "error": map[string]string{"message": message}})
}

// answer never has a null, which the Node client would take for a fault.
type answer struct {
	RequestID uuid.UUID                  `json:"request_id"`
	Decision  string                     `json:"decision"`
	RiskScore float64                    `json:"risk_score"`
	Scores    map[evaluate.Class]float64 `json:"scores"`
	Signals   []evaluate.Signal          `json:"signals"`
	Challenge map[string]string          `json:"challenge,omitempty"`
	Result    string                     `json:"botbye_result,omitempty"`
	Warnings  []string                   `json:"warnings,omitempty"`
}

func serveEvaluate(c *api.Call) {
	var b body
	if !c.Decode(&b) {
		return
	}
	question, err := b.question(c)
	if err != nil {
		c.Refuse(api.BadRequest, err.Error())
		return
	}
	v := c.Evaluate(c.R.Context(), c.Site.Domain, question)
	c.NoteRecorded(v.Recorded)
	// The call is judged first, so that leaving a field out turns no refusal into an error.
	if err := b.omission(); err != nil && v.Decision == policy.Allow {
		c.Refuse(api.BadRequest, err.Error())
		return
	}
	// A rule or a preset can decide against the score, but the two must agree here.
	band := map[policy.Decision][2]int{
		policy.Allow: {0, v.Thresholds.Challenge - 1}, policy.Challenge: {v.Thresholds.Challenge, v.Thresholds.Block - 1}, policy.Block: {v.Thresholds.Block, 100},
	}[v.Decision]
	a := answer{
		RequestID: v.Request, Decision: strings.ToUpper(string(v.Decision)), RiskScore: float64(min(max(v.Score, band[0]), band[1])) / 100,
		Scores: map[evaluate.Class]float64{}, Signals: []evaluate.Signal{}, Result: v.Receipt, Warnings: c.Warnings,
	}
	points := map[evaluate.Class]int{evaluate.ClassATO: 0, evaluate.ClassAbuse: 0}
	for _, term := range v.Terms {
		if info, ok := term.Signal.Info(); ok {
			a.Signals = append(a.Signals, term.Signal)
			points[info.Class] += term.Value
		}
	}
	points[evaluate.ClassBot] = v.BotScore
	for class, score := range points {
		a.Scores[class] = float64(min(score, 100)) / 100
	}
	if v.Decision == policy.Challenge {
		a.Challenge = map[string]string{"type": "captcha", "token": v.Puzzle}
		if v.StepUp {
			a.Challenge["type"] = "mfa"
		}
	}
	c.OK(a)
}
