package caddymodule

import (
	"maps"
	"slices"
	"strings"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/policy"
)

const placeholderPrefix = "riskgate."

// outcome is the verdict. While a gate's rules are being matched there is none
// yet, and it is the score of the evidence alone.
func (v *visit) outcome() policy.Outcome {
	if v.weighing == nil {
		return v.verdict.Outcome
	}
	score := v.evidence.Score(v.weighing.policy.Weights)
	v.evidence.AddAccount(&score, v.weighing.policy.Weights)
	return policy.Outcome{Score: min(max(score.Total, 0), 100), Terms: score.Terms}
}

func signalNames(outcome policy.Outcome) []string {
	names := []string{}
	for _, term := range outcome.Terms {
		if term.Signal != "" {
			names = append(names, string(term.Signal))
		}
	}
	return names
}

func (v *visit) signalList() string { return strings.Join(signalNames(v.outcome()), ",") }

func (v *visit) visitorID() string {
	if v.identity.VisitorID == uuid.Nil {
		return ""
	}
	return v.identity.VisitorID.String()
}

func (v *visit) ja4() string {
	if v.facts.Hello == nil {
		return ""
	}
	return v.facts.Hello.JA4
}

// facts are the {riskgate.*} placeholders, by name.
var facts = map[string]func(*visit) any{
	"decision":        func(v *visit) any { return string(v.outcome().Decision) },
	"score":           func(v *visit) any { return v.outcome().Score },
	"signals":         func(v *visit) any { return v.signalList() },
	"rule":            func(v *visit) any { return v.outcome().Rule },
	"monitor":         func(v *visit) any { return v.judged() && v.verdict.settings.monitor },
	"request_id":      func(v *visit) any { return v.idText },
	"visitor_id":      func(v *visit) any { return v.visitorID() },
	"site":            func(v *visit) any { return v.jar.Site },
	"token":           func(v *visit) any { return string(v.evidence.Token) },
	"country":         func(v *visit) any { return v.evidence.Network.CountryCode },
	"asn":             func(v *visit) any { return int(v.evidence.Network.ASN) },
	"network":         func(v *visit) any { return v.evidence.Network.Owner },
	"connection_type": func(v *visit) any { return v.evidence.Network.ConnectionType() },
	"client":          func(v *visit) any { return string(v.evidence.Agent.Category) },
	"client_name":     func(v *visit) any { return v.evidence.Agent.Name },
	"ja4":             func(v *visit) any { return v.ja4() },
	"verified":        func(v *visit) any { return v.facts.Proof.State == evaluate.Proven },
	"rate":            func(v *visit) any { return v.facts.Rates.Address },
	"os":              func(v *visit) any { return v.evidence.Agent.OS },
	"device_type":     func(v *visit) any { return v.evidence.Agent.Device },
}

func (v *visit) placeholder(key string) (any, bool) {
	name, ours := strings.CutPrefix(key, placeholderPrefix)
	if !ours || facts[name] == nil {
		return nil, false
	}
	if v.id == uuid.Nil {
		return nil, true
	}
	return facts[name](v), true
}

func checkPlaceholder(key string) error {
	if name, ours := strings.CutPrefix(key, placeholderPrefix); ours && facts[name] == nil {
		return unknown("riskgate placeholder", name, slices.Sorted(maps.Keys(facts)))
	}
	return nil
}
