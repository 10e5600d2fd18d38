package caddymodule

import (
	"context"
	"net/http"

	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/riskgate/caddy-riskgate/policy"
)

// reported are the facts that go into access logs and events.
var reported = []string{"decision", "score", "signals", "rule", "monitor", "request_id", "visitor_id", "site", "country"}

// addLogField adds the facts to the access log. They are read when it is written.
func (v *visit) addLogField(r *http.Request) {
	if !v.entrance.hasAccessLog() {
		return // Adding a field costs as much as evaluating.
	}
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
