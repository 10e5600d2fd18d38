package crowd

import (
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/riskgate/caddy-riskgate/internal/client/need"
)

// Known files and what a profile opens are for programs, which cannot answer a challenge. So
// under the mode On, strangers are not refused them outright, but share budgets for the site.

// sharedWait is what strangers are told to wait. Room comes sooner, but so do the others.
const sharedWait = 30 * time.Second

// JudgeOpening is Judge for a request that the opening of that name lets in.
func (d *Detector) JudgeOpening(r *Request, opening string) Refusal {
	r.isOpening, r.hasCredentials = true, need.HasCredentials(r.Header, r.Query)
	if r.watch.view.Load().mode(r.Mode) != On || r.pass != 0 {
		return Refusal{}
	}
	r.covered = true
	if r.marks.isKnown() && !d.isWorn(r) {
		return Refusal{}
	}
	return d.drawOnSite(r, opening)
}

// drawOnSite takes the name of the opening, or "" for a known file.
func (d *Detector) drawOnSite(r *Request, opening string) Refusal {
	if r.hasDrawn || r.marks.has(accepted) {
		return r.refusal
	}
	if !r.isOpening {
		r.hasCredentials = need.HasCredentials(r.Header, r.Query)
	}
	if r.hasCredentials && d.hasSeen(r, repeatKey(r)) {
		return Refusal{}
	}
	r.hasDrawn = true
	_, hadRoom := r.siteMeter().take()
	if !hadRoom && opening != "" {
		// Each opening has a little of its own, so that a crowd on the feeds stops no scheduler.
		_, hadRoom = openingBudget.of(keyOf(r, xxhash.Sum64String(opening), 0), r.SiteScale, r).take()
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
