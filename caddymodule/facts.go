package caddymodule

import (
	"context"
	"net/http"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/riskgate/caddy-riskgate/internal/gate"
	"github.com/riskgate/caddy-riskgate/internal/util/validate"
	"github.com/riskgate/caddy-riskgate/policy"
)

// A visit's facts reach the rest of Caddy as placeholders, as a field of the access log, and as events.

const placeholderPrefix = "riskgate."

func (x *exchange) placeholder(key string) (any, bool) {
	name, ours := strings.CutPrefix(key, placeholderPrefix)
	if !ours {
		return nil, false
	}
	if gate.DependsOnVerdict(name) {
		x.verdictReads++
	}
	return x.visit.Fact(name)
}

func checkPlaceholder(key string) error {
	if name, ours := strings.CutPrefix(key, placeholderPrefix); ours && !slices.Contains(gate.FactNames(), name) {
		return validate.Unknown("riskgate placeholder", name, gate.FactNames())
	}
	return nil
}

// reported are the facts that go into access logs and events.
var reported = []string{"decision", "score", "signals", "rule", "monitor", "request_id", "visitor_id", "site", "country"}

// addLogField adds the facts to the access log. They are read when it is written.
func addLogField(r *http.Request, visit *gate.Visit) {
	extra, ok := r.Context().Value(caddyhttp.ExtraLogFieldsCtxKey).(*caddyhttp.ExtraLogFields)
	if !ok {
		return
	}
	extra.Add(zap.Object("riskgate", zapcore.ObjectMarshalerFunc(func(encoder zapcore.ObjectEncoder) error {
		for _, name := range reported {
			if value, _ := visit.Fact(name); value != "" && value != false {
				zap.Any(name, value).AddTo(encoder)
			}
		}
		return nil
	})))
}

var eventNames = map[policy.Decision]string{
	policy.Allow:     "riskgate_allow",
	policy.Challenge: "riskgate_challenge",
	policy.Block:     "riskgate_block",
}

func (a *App) emitDecision(visit *gate.Visit) {
	name := eventNames[visit.Verdict().Decision]
	if !a.events.ShouldEmit(name) {
		return
	}
	method, path := visit.Recorded()
	data := map[string]any{"ip": "", "method": method, "path": path}
	if visit.Addr().IsValid() {
		data["ip"] = visit.Addr().String()
	}
	for _, fact := range reported {
		data[fact], _ = visit.Fact(fact)
	}
	a.emit(name, data)
}

func (a *App) emit(name string, data map[string]any) {
	ctx := a.ctx
	ctx.Context = context.WithoutCancel(ctx.Context) // A reload ends it, but not the requests in flight.
	a.events.Emit(ctx, name, data)
}
