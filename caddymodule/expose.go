package caddymodule

import (
	"context"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	"github.com/google/uuid"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/policy"
)

const (
	headerPrefix      = "Riskgate-"
	headerDecision    = "Riskgate-Decision"
	headerRequestID   = "Riskgate-Request-Id"
	headerEventStatus = "Riskgate-Event-Status"
	headerUser        = "Riskgate-User"
	// headerToken is the one header of ours that a client is meant to send.
	headerToken = "Riskgate-Token"

	placeholderPrefix = "riskgate."
)

func isOurHeader(name string) bool {
	return len(name) > len(headerPrefix) && strings.EqualFold(name[:len(headerPrefix)], headerPrefix)
}

// removeForgedHeaders removes a client's copies of the headers that the app trusts.
func removeForgedHeaders(header http.Header) {
	for name := range header {
		if strings.HasPrefix(name, headerPrefix) && name != headerToken {
			delete(header, name)
		}
	}
	// A proxy drops whatever Connection names, which would hide the real ones.
	for i, line := range header["Connection"] {
		if strings.Contains(line, "-") && !strings.EqualFold(line, "keep-alive") {
			names := slices.DeleteFunc(strings.Split(line, ","), func(name string) bool { return isOurHeader(strings.TrimSpace(name)) })
			header["Connection"][i] = strings.Join(names, ",")
		}
	}
}

// tellApp sets the request headers. Signals is there even when it is empty.
func (v *visit) tellApp(header http.Header) {
	names := [...]string{headerDecision, "Riskgate-Score", headerRequestID, "Riskgate-Signals", "Riskgate-Visitor-Id", "Riskgate-Country"}
	values := []string{string(v.verdict.Decision), strconv.Itoa(v.verdict.Score), v.idText, v.signalList(), v.visitorID(), v.evidence.Network.CountryCode}
	for i, name := range names {
		if values[i] != "" || name == "Riskgate-Signals" {
			header[name] = values[i : i+1 : i+1]
		}
	}
}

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

// reported are the facts that go into access logs and events.
var reported = []string{"decision", "score", "signals", "rule", "monitor", "request_id", "visitor_id", "site", "country"}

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

// addLogField adds the facts to the access log. They are read when it is written.
func (v *visit) addLogField(r *http.Request) {
	if extra, ok := r.Context().Value(caddyhttp.ExtraLogFieldsCtxKey).(*caddyhttp.ExtraLogFields); ok {
		extra.Add(zap.Object("riskgate", v))
	}
}

// MarshalLogObject implements [zapcore.ObjectMarshaler].
func (v *visit) MarshalLogObject(encoder zapcore.ObjectEncoder) error {
	for _, name := range reported {
		if value := facts[name](v); value != "" && value != false {
			zap.Any(name, value).AddTo(encoder)
		}
	}
	return nil
}

var eventNames = map[policy.Decision]string{policy.Allow: "riskgate_allow", policy.Challenge: "riskgate_challenge", policy.Block: "riskgate_block"}

func (v *visit) emitEvent() {
	name := eventNames[v.verdict.Decision]
	if !v.app.events.ShouldEmit(name) {
		return
	}
	data := map[string]any{"ip": "", "method": v.facts.Method, "path": v.recordedPath()}
	if v.facts.Addr.IsValid() {
		data["ip"] = v.facts.Addr.String()
	}
	for _, fact := range reported {
		data[fact] = facts[fact](v)
	}
	ctx := v.app.ctx
	ctx.Context = context.WithoutCancel(ctx.Context) // A reload ends it, but not the requests in flight.
	v.app.events.Emit(ctx, name, data)
}
