package formshield

import (
	"cmp"
	"math"
	"net/http"
	"slices"
	"strings"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/internal/api"
	"github.com/riskgate/caddy-riskgate/internal/intel/ipintel"
	"github.com/riskgate/caddy-riskgate/internal/scan/content"
	"github.com/riskgate/caddy-riskgate/internal/scan/screen"
	"github.com/riskgate/caddy-riskgate/policy"
)

type object = map[string]any

func rounded(share float64) float64 { return math.Round(min(max(share, 0), 1)*100) / 100 }

func missing(c *api.Call, message string) {
	send(c, http.StatusUnprocessableEntity, nil, &failure{"MISSING_REQUIRED_DATA", message}, metadata{})
}

func serveCheck(c *api.Call) {
	var body struct {
		Form     api.Text `json:"form_id"`
		Data     any      `json:"form_data"`
		Metadata struct {
			Email, IP api.Text
			UserAgent api.Text `json:"user_agent"`
			Honeypot  api.Text `json:"honeypot_field"`
			LoadedAt  api.Text `json:"form_loaded_at"`
			Token     api.Text `json:"turnstile_token"`
		}
	}
	if !c.Decode(&body) {
		return
	}
	m := body.Metadata
	fields, isObject := body.Data.(object)
	list, isList := body.Data.([]any)
	switch {
	case strings.TrimSpace(string(body.Form)) == "":
		c.Refuse(api.BadRequest, "form_id is required")
	case body.Data != nil && !isObject && !isList:
		c.Refuse(api.BadRequest, "form_data has the wrong type: it must be an object")
	case m.Email.Filled() == "" && m.IP.Filled() == "" && len(fields)+len(list) == 0:
		missing(c, "give at least one of metadata.email, metadata.ip and form_data")
	default:
		submission := screen.Submission{
			Form: string(body.Form), Addr: c.Address("metadata.ip", m.IP), UserAgent: m.UserAgent.Filled(), Email: m.Email.Filled(),
			Honeypot: m.Honeypot.Filled(), LoadedAt: c.Time("metadata.form_loaded_at", m.LoadedAt), Token: m.Token.Filled(),
		}
		submission.AddForm(body.Data)
		judge(c, submission)
	}
}

func serveEmail(c *api.Call) {
	var body struct{ Email api.Text }
	if !c.Decode(&body) {
		return
	} else if body.Email.Filled() == "" {
		missing(c, "email is required")
		return
	}
	judge(c, screen.Submission{Email: string(body.Email)})
}

func serveContent(c *api.Call) {
	var body struct{ Text, Content, Message any }
	if !c.Decode(&body) {
		return
	}
	if text := cmp.Or(screen.TextOf(body.Text), screen.TextOf(body.Content), screen.TextOf(body.Message)); text == "" {
		missing(c, "text is required")
	} else {
		judge(c, screen.Submission{Text: text})
	}
}

func judge(c *api.Call, submission screen.Submission) {
	// The credit goes first, since judging spends a token and leaves a snapshot.
	if !c.Spend(1) {
		return
	}
	report, recorded := c.JudgeSubmission(c.R.Context(), c.Site.Domain, submission)
	c.NoteRecorded(recorded)
	decision := map[policy.Decision]string{policy.Allow: "allow", policy.Challenge: "review", policy.Block: "block"}[report.Decision]
	if report.Monitor {
		decision = "allow"
	}
	score, categories := float64(report.Score)/100, map[string]float64{"spam": 0, "fraud": 0, "cold_email": 0}
	signals, coverage := signalsOf(submission, &report)
	if report.Content != nil {
		if len(report.Terms) == 0 {
			score = content.Risk(report.Content.Unwanted)
		}
		for name, share := range report.Content.Categories {
			categories[name] = rounded(share)
		}
	}
	// Confidence grows with how much there was to go on, and with the distance from the threshold.
	threshold := float64(c.Thresholds(nil, c.Site.Domain).Challenge) / 100
	margin := max((threshold-score)/threshold, (score-threshold)/max(1-threshold, 0.01))
	send(c, http.StatusOK, object{
		"score": rounded(score), "confidence": rounded((0.5 + 0.5*coverage) * (0.5 + 0.5*margin)), "decision": decision, "categories": categories, "signals": signals,
		"rule_matches": append([]string{}, report.Rules...), "fusion": object{"method": "weighted_sum", "model_version": "v1"},
	}, nil, metadata{"snapshot_id": report.Request})
}

// signalsOf describes the parts that were given, and says what share of the evidence they are.
func signalsOf(submission screen.Submission, report *screen.Report) (signals object, coverage float64) {
	signals = object{}
	if n := report.Network; submission.Addr.IsValid() {
		risk := 0
		for _, term := range report.Terms {
			if slices.Contains([]evaluate.Signal{evaluate.Tor, evaluate.VPN, evaluate.Proxy, evaluate.Datacenter, evaluate.Abuser}, term.Signal) {
				risk = max(risk, term.Value)
			}
		}
		signals["ip"] = object{"risk": rounded(float64(risk) / 100), "country_code": api.OrNull(n.CountryCode), "is_vpn": n.Is(ipintel.VPN), "is_datacenter": n.Is(ipintel.Datacenter)}
		coverage += 0.2
	}
	if e := report.Email; e != nil {
		signals["email"] = object{"risk": rounded(float64(e.Total) / 100), "disposable": e.Disposable, "domain": api.OrNull(e.Domain)}
		coverage += 0.3
	}
	if t := report.Content; t != nil {
		signals["content"] = object{"risk": rounded(content.Risk(t.Unwanted)), "spam_probability": rounded(t.Unwanted), "language": t.Language, "flags": t.Flags}
		coverage += 0.5
	}
	return signals, coverage
}
