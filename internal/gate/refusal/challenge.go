package refusal

import (
	"net/http"
	"net/url"
	"strings"

	"github.com/riskgate/caddy-riskgate/internal/client/purpose"
	"github.com/riskgate/caddy-riskgate/internal/proof/challenge"
	"github.com/riskgate/caddy-riskgate/internal/proof/page"
	"github.com/riskgate/caddy-riskgate/internal/proof/pass"
)

const challengeMessage = "This request needs a browser check. Open or reload the site in a browser, then try again."

func (wr *Writer) prepareChallenge(header http.Header, r *http.Request, f *Refusal) Answer {
	if !purpose.IsNavigation(r) {
		return wr.challengeCall(header, r, f)
	}
	c := &page.Challenge{Puzzle: wr.issuePuzzle(r, f), Resume: f.planResume(r), WithoutScript: page.NeedsScript}
	if c.Action == challenge.Reload && !f.Client.ViaOtherProxy {
		c.Arrival = f.rememberArrival(header, r)
	}
	if f.Waitable {
		wr.offerWait(header, r, f, c)
	}
	data := f.pageData(r)
	data.Challenge = c
	how := f.Style.Challenge
	answer := asPage(how, data)
	if c.Action != challenge.Reload {
		answer.servePage = f.withForm(r, c.Resume, func(w http.ResponseWriter, held *page.Form) error {
			return how.Page.Serve(w, how.Status, data, held)
		})
	}
	return answer
}

func (wr *Writer) issuePuzzle(r *http.Request, f *Refusal) challenge.Puzzle {
	terms := challenge.Terms{Difficulty: f.Style.Difficulty, Jar: f.Client.Jar, PassLifetime: f.Style.PassLifetime}
	return wr.challenges.Issue(r.Host, terms, f.Client.Time)
}

// offerWait gives a browser without JavaScript a way through: a pass that counts after a few seconds.
func (wr *Writer) offerWait(header http.Header, r *http.Request, f *Refusal, c *page.Challenge) {
	client := &f.Client
	if !client.IsWaiting { // Another tab's wait is not started over.
		jar := client.Jar
		jar.Framed = pass.IsFramed(r.Header)
		setCookie(header, wr.passes.GrantTimed(jar, client.Time).String())
	}
	switch {
	case !f.canRefresh(c.Resume, c.Arrival):
		c.WithoutScript = page.WaitsForUser
	case !client.IsWaiting && f.isRefresh(r):
		c.WithoutScript = page.NeedsCookies
	default:
		c.WithoutScript = page.WaitsThenGo
		c.RefreshURL = client.refreshURL()
		setCookie(header, c.Arrival) // No script sets it before a refresh.
	}
}

// isRefresh reports whether the page has reloaded itself. Without cookies or
// script, this is the only way to know that refreshing again would be a loop.
func (f *Refusal) isRefresh(r *http.Request) bool {
	if r.Header.Get("Cache-Control") == "max-age=0" {
		return true
	}
	from, err := url.Parse(r.Referer())
	if err != nil || from.Host != r.Host {
		return false
	}
	basePath := f.Style.BasePath
	return strings.TrimPrefix(from.EscapedPath(), basePath) == strings.TrimPrefix(f.Client.Path, basePath)
}
