package gate

import (
	"maps"
	"net/netip"
	"slices"
	"strings"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/policy"
)

// namedFacts are what placeholders, access logs and events can say of a visit.
var namedFacts = map[string]func(*Visit) any{
	"decision":        func(v *Visit) any { return string(v.outcome().Decision) },
	"score":           func(v *Visit) any { return v.outcome().Score },
	"signals":         func(v *Visit) any { return signalList(v.outcome().Terms) },
	"rule":            func(v *Visit) any { return v.outcome().Rule },
	"monitor":         func(v *Visit) any { return v.verdict.Monitor },
	"request_id":      func(v *Visit) any { return v.requestID() },
	"visitor_id":      func(v *Visit) any { return idOrNothing(v.identity.VisitorID) },
	"site":            func(v *Visit) any { return v.jar.Site },
	"crowd":           func(v *Visit) any { return string(v.crowdState()) },
	"token":           func(v *Visit) any { return string(v.evidence.Token) },
	"country":         func(v *Visit) any { return v.evidence.Network.CountryCode },
	"asn":             func(v *Visit) any { return int(v.evidence.Network.ASN) },
	"network":         func(v *Visit) any { return v.evidence.Network.Owner },
	"connection_type": func(v *Visit) any { return v.evidence.Network.ConnectionType() },
	"client":          func(v *Visit) any { return string(v.evidence.Agent.Category) },
	"client_name":     func(v *Visit) any { return v.evidence.Agent.Name },
	"ja4":             func(v *Visit) any { return ja4Of(v.facts.Hello) },
	"verified":        func(v *Visit) any { return v.facts.Proof.State == evaluate.Proven },
	"rate":            func(v *Visit) any { return v.facts.Rates.Address },
	"os":              func(v *Visit) any { return v.evidence.Agent.OS },
	"device_type":     func(v *Visit) any { return v.evidence.Agent.Device },
}

// DependsOnVerdict reports whether a fact can still change while a check is being applied.
func DependsOnVerdict(fact string) bool {
	return slices.Contains([]string{"decision", "score", "signals", "rule", "monitor", "visitor_id", "token", "crowd"}, fact)
}

// FactNames returns the name of every fact, sorted.
func FactNames() []string { return slices.Sorted(maps.Keys(namedFacts)) }

// Fact returns a fact by its name. Its value is nil before the first check.
func (v *Visit) Fact(name string) (value any, known bool) {
	fact, known := namedFacts[name]
	if !known || v.id == uuid.Nil {
		return nil, known
	}
	return fact(v), true
}

// Addr returns the whole address that the request was judged by.
func (v *Visit) Addr() netip.Addr { return v.facts.Addr }

// Recorded returns the request's method and path as its snapshot has them.
func (v *Visit) Recorded() (method, path string) { return v.facts.Method, recordedPath(v.target.path) }

// outcome is the verdict's. While a check's rules are being matched there is none
// yet, and it is the score of the evidence alone.
func (v *Visit) outcome() *policy.Outcome {
	if v.matching == nil {
		return &v.verdict.Outcome
	}
	weights := v.matching.policy.Weights
	score := v.evidence.Score(weights)
	v.evidence.AddAccount(&score, weights)
	return &policy.Outcome{Score: min(max(score.Total, 0), 100), Terms: score.Terms}
}

func signalList(terms []evaluate.Term) string { return strings.Join(signalNames(terms), ",") }

func (v *Visit) requestID() string {
	if v.idText == "" {
		v.idText = v.id.String()
	}
	return v.idText
}

func idOrNothing(id uuid.UUID) string {
	if id == uuid.Nil {
		return ""
	}
	return id.String()
}

func ja4Of(hello *evaluate.Hello) string {
	if hello == nil {
		return ""
	}
	return hello.JA4
}
