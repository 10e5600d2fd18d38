package gate

import (
	"cmp"
	"errors"
	"math"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/client/useragent"
	"github.com/riskgate/caddy-riskgate/internal/proof/challenge"
	"github.com/riskgate/caddy-riskgate/internal/proof/page"
	"github.com/riskgate/caddy-riskgate/internal/proof/pass"
	"github.com/riskgate/caddy-riskgate/internal/records/rollup"
	"github.com/riskgate/caddy-riskgate/internal/scan/inspect"
	"github.com/riskgate/caddy-riskgate/internal/util/reply"
	"github.com/riskgate/caddy-riskgate/policy"
)

// BlockedError is a block that the server's own error routes are to answer, under on_block error.
type BlockedError struct{ Status int }

func (*BlockedError) Error() string { return "blocked by riskgate" }

// retry is how a refusal that is only for now is sent.
type retry struct {
	status  int
	after   time.Duration // unless the verdict knows better
	message string
}

// retries do not use 403, which crawlers take to mean that the page is gone.
var retries = map[policy.Retry]retry{
	policy.RetryUnproven: {http.StatusServiceUnavailable, 30 * time.Second, "Your identity is being checked. Try again shortly."},
	policy.RetryTooFast:  {http.StatusTooManyRequests, time.Minute, "Too many requests. Try again in a minute."},
	policy.RetryLimit:    {http.StatusTooManyRequests, time.Minute, "Too many requests. Retry-After says when to try again."},
	policy.RetryBusy:     {http.StatusServiceUnavailable, 10 * time.Second, "The site is busy. Try again shortly."},
}

// Refuse answers a request whose verdict refuses it. If it returns an error, it has set
// headers but written nothing.
func (v *Visit) Refuse(w http.ResponseWriter, r *http.Request) *BlockedError {
	s, decision := v.verdict.settings, v.verdict.Decision
	values := []string{string(decision), v.requestID()}
	w.Header()[headerDecision], w.Header()[headerRequestID] = values[:1:1], values[1:]
	if retry, ok := retries[v.verdict.Retry]; ok {
		v.refuseForNow(w, r, retry)
		return nil
	}
	how, message := v.chooseReply()
	if decision == policy.Block && s.onBlock == "error" {
		reply.NoStore(w.Header())
		return &BlockedError{how.Status}
	}
	if !IsNavigation(r) {
		if decision == policy.Challenge && v.helpScript(w, r) {
			return nil
		}
		v.refuseInJSON(w, how.Status, message)
		return nil
	}
	data := v.pageData(r)
	if decision == policy.Challenge {
		data.Challenge = v.issueChallenge(w, r)
	}
	v.servePage(w, how, data)
	return nil
}

func (v *Visit) refuseForNow(w http.ResponseWriter, r *http.Request, how retry) {
	seconds := int(math.Ceil(cmp.Or(v.verdict.RetryAfter, how.after).Seconds()))
	w.Header().Set("Retry-After", strconv.Itoa(seconds))
	switch {
	case v.verdict.Retry == policy.RetryBusy && IsNavigation(r):
		v.serveBusyPage(w, r)
	case how.status == http.StatusTooManyRequests && IsNavigation(r):
		v.serveTooManyPage(w, r, seconds)
	default:
		v.refuseInJSON(w, how.status, how.message)
	}
}

// maxReloadSeconds is the longest wait after which a page reloads itself. By then its reader may have moved on.
const maxReloadSeconds = 60

func (v *Visit) serveTooManyPage(w http.ResponseWriter, r *http.Request, seconds int) {
	data, refresh := v.pageData(r), ""
	if seconds <= maxReloadSeconds {
		refresh = v.planRefresh(w, r, seconds)
	}
	v.resetHeaders = func(header http.Header) { page.SetBusyHeaders(header, data) }
	v.core.Fault("page", page.ServeTooMany(w, data, time.Duration(seconds)*time.Second, refresh))
}

// planRefresh returns what has a page reload itself after some seconds, or "" if that would change the request.
func (v *Visit) planRefresh(w http.ResponseWriter, r *http.Request, seconds int) string {
	switch {
	case r.Method != http.MethodGet, !v.cookies.HasRoomForArrival():
		return ""
	case !v.onlyAsked:
		w.Header().Add("Set-Cookie", v.rememberArrival(w, r))
	case challenge.PlanResume(r).CrossSite:
		return "" // A refresh is same-site, and another proxy's request cannot be put back as it was.
	}
	if url := v.refreshURL(); url != "" {
		return strconv.Itoa(seconds) + ";url=" + url
	}
	return strconv.Itoa(seconds)
}

func (v *Visit) pageData(r *http.Request) *page.Data {
	s := v.verdict.settings
	return &page.Data{Language: page.Negotiate(r.Header.Get("Accept-Language")), RequestID: v.requestID(), Contact: s.contact, BasePath: s.basePath}
}

// servePage writes one of our pages, whose headers EditResponse then keeps from the site's changes.
func (v *Visit) servePage(w http.ResponseWriter, how Reply, data *page.Data) {
	v.resetHeaders = func(header http.Header) { how.Page.SetHeaders(header, data) }
	v.core.Fault("page", how.Page.Serve(w, how.Status, data))
}

func (v *Visit) chooseReply() (how Reply, message string) {
	s := v.verdict.settings
	if v.verdict.Decision == policy.Challenge {
		return s.challenge, "This request needs a browser check. Open or reload the site in a browser, then try again."
	}
	if v.unreadable == nil {
		return s.block, "This request was blocked."
	}
	how = s.block
	if errors.Is(v.unreadable, inspect.ErrTooLarge) {
		how.Status = http.StatusRequestEntityTooLarge
	}
	return how, "This request was refused: " + v.unreadable.Error() + "."
}

// IsNavigation reports whether a person will see the response as a page.
func IsNavigation(r *http.Request) bool {
	mode := first(r.Header, "Sec-Fetch-Mode")
	if mode == "navigate" {
		return true
	}
	if accept := first(r.Header, "Accept"); !strings.HasPrefix(accept, "text/html") {
		// NetSurf, ELinks and Links ask for a page as for anything else.
		return mode == "" && strings.HasPrefix(accept, "*/*") && useragent.Parse(r.UserAgent()).Small
	}
	if mode == "" {
		return !isTurbo(r) && first(r.Header, "X-Requested-With") != "XMLHttpRequest" && first(r.Header, "Upgrade") == ""
	}
	// A service worker that passes a navigation on may change its mode.
	return first(r.Header, "Upgrade-Insecure-Requests") == "1"
}

// first is Header.Get for a name that is already canonical.
func first(header http.Header, name string) string {
	if values := header[name]; len(values) > 0 {
		return values[0]
	}
	return ""
}

func (v *Visit) issueChallenge(w http.ResponseWriter, r *http.Request) *page.Challenge {
	if !v.crowd.request.IsPrefetch() {
		v.core.countChallenge(v.jar.Site, issued)
	}
	c := &page.Challenge{Puzzle: v.issuePassPuzzle(r), Resume: challenge.PlanResume(r), WithoutScript: page.NeedsScript}
	if c.Action == challenge.Reload && !v.onlyAsked {
		c.Arrival = v.rememberArrival(w, r)
	}
	if v.verdict.Waitable {
		v.offerWait(w, r, c)
	}
	return c
}

func (v *Visit) issuePassPuzzle(r *http.Request) challenge.Puzzle {
	s := v.verdict.settings
	return v.core.challenges.Issue(r.Host, challenge.Terms{Difficulty: s.difficulty, Jar: v.jar, PassLifetime: s.passLifetime}, v.time)
}

// offerWait gives a browser without JavaScript a way through: a pass that counts after a few seconds.
func (v *Visit) offerWait(w http.ResponseWriter, r *http.Request, c *page.Challenge) {
	if !v.held.Waiting { // Another tab's wait is not started over.
		jar := v.jar
		jar.Framed = pass.IsFramed(r.Header)
		http.SetCookie(w, v.core.passes.GrantTimed(jar, v.time))
	}
	// A page's refresh is same-site, so without an arrival cookie it would carry too much.
	canRefresh := !c.CrossSite || c.Arrival != ""
	switch {
	case c.Action != challenge.Reload || !canRefresh || !v.cookies.HasRoomForArrival():
		c.WithoutScript = page.WaitsForUser
	case !v.held.Waiting && v.isRefresh(r):
		c.WithoutScript = page.NeedsCookies
	default:
		c.WithoutScript = page.WaitsThenGo
		c.RefreshURL = v.refreshURL()
		if c.Arrival != "" { // No script will set it.
			w.Header().Add("Set-Cookie", c.Arrival)
		}
	}
}

// refreshURL is "" for Firefox, which alone reloads a URL that has a fragment. The others need a link without it.
func (v *Visit) refreshURL() string {
	if v.evidence.Agent.Engine == useragent.Gecko {
		return ""
	}
	return page.OwnURL(v.path, v.query)
}

// isRefresh reports whether the page has reloaded itself. Without cookies or
// script, this is the only way to know that refreshing again would be a loop.
func (v *Visit) isRefresh(r *http.Request) bool {
	basePath := v.verdict.settings.basePath
	from, err := url.Parse(r.Referer())
	return err == nil && from.Host == r.Host && strings.TrimPrefix(from.EscapedPath(), basePath) == strings.TrimPrefix(v.path, basePath) ||
		r.Header.Get("Cache-Control") == "max-age=0"
}

const issued = "issued"

// countChallenge counts one that was issued, or an answer by its result.
func (c *Core) countChallenge(site, result string) {
	c.Metrics.Challenges.WithLabelValues(result).Inc()
	totals := c.Records.Totals()
	switch {
	case totals == nil:
	case result == issued:
		totals.Change(site, c.Now(), func(summary *rollup.Summary) { summary.Issued++ })
	case result == challenge.Solved:
		totals.Change(site, c.Now(), func(summary *rollup.Summary) { summary.Solved++ })
	}
}
