package gate

import (
	"cmp"
	"context"
	"net/http"
	"net/url"
	"strings"
	"time"
	"unicode"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/client/probe"
	"github.com/riskgate/caddy-riskgate/internal/client/visitor"
	"github.com/riskgate/caddy-riskgate/internal/proof/challenge"
	"github.com/riskgate/caddy-riskgate/internal/proof/onetime"
	"github.com/riskgate/caddy-riskgate/internal/site"
	"github.com/riskgate/caddy-riskgate/internal/util/reply"
)

// clientCall is what client.js and the widget send.
type clientCall struct {
	Browser probe.Report `json:"browser"`
	UserHID string       `json:"userHID"`
	// Visitor stands in for the cookie, for a page on another origin.
	Visitor string `json:"visitor"`
	// Anonymous asks for no cookie. The widget sets none.
	Anonymous bool `json:"anonymous"`
	// Challenge and Nonces are a solved challenge, from the API or the puzzle call.
	Challenge string   `json:"challenge"`
	Nonces    []uint32 `json:"nonces"`
}

// serveClient serves client.js and the widget. It refuses nobody: what the script saw counts
// against the requests that follow.
func (v *Visit) serveClient(w http.ResponseWriter, r *http.Request, name string, check *Check) {
	if publicKey := r.URL.Query().Get("key"); publicKey != "" {
		site, isAdmitted := v.core.admitPage(w, r, publicKey)
		if !isAdmitted {
			return
		}
		v.keySite, check = site, v.core.siteCheck
	}
	var call clientCall
	if !reply.ReadCall(w, r, &call) {
		return
	}
	if len(call.UserHID) > visitor.MaxUserHID || strings.ContainsFunc(call.UserHID, unicode.IsControl) {
		reply.Error(w, http.StatusBadRequest, "userHID must be up to 256 bytes of text")
		return
	}
	v.source = history.SourceBrowser
	v.gatherOnce(check, r)
	s := v.core.settingsFor(check, v.jar.Site)
	if name == "puzzle" {
		reply.JSON(w, http.StatusOK, map[string]string{"challenge": v.core.issuePuzzle(v.jar.Site, s, v.time)})
		return
	}

	answer := map[string]any{}
	visitors := v.core.visitors
	known := cmp.Or(visitors.Open(v.jar.Site, call.Visitor, v.time), visitors.Recognize(v.jar, v.cookies, v.time))
	if name == "token" {
		call.UserHID = known.UserHID // Only an identification changes the user.
	}
	identity, cookie := visitors.Register(v.jar, known, &call.Browser, call.Browser.Tells(v.userAgent), call.UserHID, v.time)
	v.identity, v.facts.Tells = identity, v.held.Tells|identity.Tells
	if v.keySite != "" {
		answer["visitor"] = cookie.Value
	} else if !call.Anonymous {
		http.SetCookie(w, cookie)
	}
	if name == "token" {
		// The token carries what only this connection can show.
		content := onetime.Content{
			Token:    v.facts.Token,
			Identity: identity,
			Findings: s.engine.Validate(&v.facts).Findings,
			Addr:     v.facts.Addr,
			Host:     pageHost(r, v.keySite != ""),
		}
		if v.core.spendPuzzle(r.Context(), v.jar.Site, &call, v.time) {
			content.Token = evaluate.TokenValid
		}
		answer["token"] = v.core.tokens.Issue(v.jar.Site, v.userAgent, content, v.time)
	} else {
		watching := *s // The browser is judged as a directive in monitor would judge it.
		watching.monitor = true
		d := callDirective(ModeValidate, &watching, r)
		v.keepStrictest(d, v.judge(d, false))
		v.End(Response{})
		answer["requestID"], answer["sessionID"], answer["cookieID"] = v.id, v.identity.SessionID, v.identity.CookieID
		answer["deviceID"], answer["visitorID"] = v.identity.DeviceID, v.identity.VisitorID
	}
	reply.JSON(w, http.StatusOK, answer)
}

// admitPage lets a page on another origin act for the site whose public key it has.
// No cookies are involved, so any origin may read why it is refused.
func (c *Core) admitPage(w http.ResponseWriter, r *http.Request, publicKey string) (site string, isAdmitted bool) {
	w.Header().Set("Access-Control-Allow-Origin", "*")
	if r.Method == http.MethodOptions {
		w.Header().Set("Access-Control-Allow-Headers", "Content-Type")
		w.Header().Set("Access-Control-Max-Age", "86400")
		w.WriteHeader(http.StatusNoContent)
		return "", false
	}
	s, err := c.Sites.ForPage(publicKey, r.Header.Get("Origin"))
	if err != nil {
		reply.Error(w, http.StatusForbidden, err.Error())
		return "", false
	}
	return s.Domain, true
}

// pageHost returns the host of the page that made a call. Only an origin that admitPage has checked is believed.
func pageHost(r *http.Request, isOriginChecked bool) string {
	if page, err := url.Parse(r.Header.Get("Origin")); err == nil && isOriginChecked {
		return truncate(page.Hostname(), maxRecordedHost)
	}
	return truncate(site.Normalize(r.Host), maxRecordedHost)
}

// spendPuzzle reports whether a call has solved a challenge. A wrong answer earns a token
// like any other, which will be challenged again.
func (c *Core) spendPuzzle(ctx context.Context, site string, call *clientCall, now time.Time) (isSolved bool) {
	if call.Challenge == "" {
		return false
	}
	result := c.challenges.Spend(ctx, puzzleScope(site), call.Challenge, call.Nonces, now)
	c.countChallenge(site, result)
	return result == challenge.Solved
}

// issuePuzzle returns a challenge that earns a one-time token, not a pass.
func (c *Core) issuePuzzle(site string, s *settings, now time.Time) string {
	c.countChallenge(site, issued)
	return c.challenges.Issue(puzzleScope(site), challenge.Terms{Difficulty: s.style.Difficulty}, now).Token
}

// puzzleScope binds a call's challenge to its site, where a page's is bound to its host.
func puzzleScope(site string) string { return "site " + site }
