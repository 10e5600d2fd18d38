package caddymodule

import (
	"cmp"
	"net/http"
	"strings"
	"unicode"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/challenge"
	"github.com/riskgate/caddy-riskgate/internal/page"
	"github.com/riskgate/caddy-riskgate/internal/probe"
	"github.com/riskgate/caddy-riskgate/internal/reply"
	"github.com/riskgate/caddy-riskgate/internal/visitor"
)

// serveOwn answers a request under /.riskgate/.
func (v *visit) serveOwn(w http.ResponseWriter, r *http.Request, name string) {
	if page.ServeFile(w, r, name) {
		return
	}
	services, err := v.app.running()
	if err != nil {
		reply.Error(w, http.StatusServiceUnavailable, "unavailable")
		return
	}
	facts := extract(r)
	call := challenge.Call{
		Host: r.Host, UserAgent: r.UserAgent(), Secure: facts.Scheme == "https", Addr: facts.Addr, Cookies: v.cookies, Now: v.app.process.now(),
	}
	switch {
	case name == "answer":
		result, fault := services.challenges.ServeAnswer(w, r, call)
		v.app.process.metrics.challenges.WithLabelValues(result).Inc()
		v.app.fault("state", fault)
	case name == "confirm":
		v.app.fault("state", services.challenges.ServeConfirm(w, r, call))
	case name == "identify" && v.entrance.firstGate != nil:
		v.identify(w, r, services.visitors)
	default:
		reply.Error(w, http.StatusNotFound, "not_found")
	}
}

// identify serves client.js. It judges and records the call, and refuses nobody:
// what the script saw counts against the requests that follow.
func (v *visit) identify(w http.ResponseWriter, r *http.Request, visitors *visitor.Registrar) {
	var call struct {
		Browser probe.Report `json:"browser"`
		UserHID string       `json:"userHID"`
	}
	if !reply.ReadCall(w, r, &call) {
		return
	}
	if len(call.UserHID) > visitor.MaxUserHID || strings.ContainsFunc(call.UserHID, unicode.IsControl) {
		reply.Error(w, http.StatusBadRequest, "userHID must be up to 256 bytes of text")
		return
	}
	g := v.entrance.firstGate
	v.prepare(g, r)
	var cookie *http.Cookie
	known := visitors.Recognize(v.jar, v.cookies, v.time)
	v.identity, cookie = visitors.Register(v.jar, known, &call.Browser, call.Browser.Tells(v.userAgent), call.UserHID, v.time)
	v.source, v.facts.Tells = history.SourceBrowser, cmp.Or(v.held.Tells, v.identity.Tells)
	v.judge(g, r)
	observed := *v.verdict.settings
	observed.monitor, v.verdict.settings = true, &observed
	v.finish()

	http.SetCookie(w, cookie)
	reply.JSON(w, http.StatusOK, map[string]any{
		"requestID": v.id, "sessionID": v.identity.SessionID, "cookieID": v.identity.CookieID, "deviceID": v.identity.DeviceID, "visitorID": v.identity.VisitorID,
	})
}
