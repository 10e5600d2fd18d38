package crowd

import (
	"strings"
	"time"

	"github.com/cespare/xxhash/v2"
)

// Known files and what a profile opens are for programs, which cannot answer a challenge. So
// under the mode On, strangers are not refused them outright, but share budgets for the site.

// sharedWait is what strangers are told to wait. Room comes sooner, but so do the others.
const sharedWait = 30 * time.Second

// JudgeOpening is Judge for a request that a profile's rule of that name lets in.
func (d *Detector) JudgeOpening(r *Request, rule string) Refusal {
	r.isOpening, r.hasCredentials = true, r.namesCredentials()
	if r.watch.view.Load().mode(r.Mode) != On || r.pass != 0 {
		return Refusal{}
	}
	r.covered = true
	if r.marks.isKnown() && !d.isWorn(r) {
		return Refusal{}
	}
	return r.drawOnSite(rule)
}

// drawOnSite takes the name of the opening, or "" for a known file.
func (r *Request) drawOnSite(rule string) Refusal {
	if r.hasDrawn || r.marks.has(accepted) {
		return r.refusal
	}
	r.hasDrawn, r.hasCredentials = true, r.namesCredentials()
	_, hadRoom := r.siteMeter().take()
	if !hadRoom && rule != "" {
		// Each opening has a little of its own, so that a crowd on the feeds stops no scheduler.
		_, hadRoom = openingBudget.of(keyOf(r, xxhash.Sum64String(rule), 0), r.SiteScale, r).take()
	}
	if hadRoom {
		return Refusal{}
	}
	r.refusal.Reason = "crowd is set to on, and strangers have used up what they share of the site"
	if !r.Answerable || r.Enforcement == Withheld {
		r.refusal.Wait = sharedWait
	}
	return r.refusal
}

func (r *Request) siteMeter() meter {
	shared := writeBudget
	switch {
	case r.hasCredentials:
		shared = credentialBudget
	case r.isRead():
		shared = readBudget
	}
	return shared.of(siteKey(r), r.SiteScale, r)
}

// namesCredentials goes by names, since every app has its own. Anyone can send these.
func (r *Request) namesCredentials() bool {
	for name := range r.Header {
		if name == "Authorization" || namesSecret(name) && name != "Sec-Websocket-Key" {
			return true
		}
	}
	for pair := range strings.SplitSeq(r.Query, "&") {
		if name, value, _ := strings.Cut(pair, "="); value != "" && namesSecret(name) {
			return true
		}
	}
	return false
}

func namesSecret(name string) bool {
	for _, ending := range [...]string{"token", "key", "signature"} {
		if len(name) >= len(ending) && strings.EqualFold(name[len(name)-len(ending):], ending) {
			return true
		}
	}
	return false
}

// learnOfCredentials goes by the app's answer, which alone can tell good ones from bad.
func (d *Detector) learnOfCredentials(r *Request, response Response) {
	if response == Other || r.marks.has(accepted) {
		return
	}
	switch {
	case response != Denied:
		d.Accepted(r)
	case r.hasDrawn && r.refusal == Refusal{}:
		r.siteMeter().refund(1) // Or wrong credentials would keep out the right ones.
	}
}

// Accepted notes that the app has taken a client's credentials.
func (d *Detector) Accepted(r *Request) { d.addMarks(r, accepted) }
