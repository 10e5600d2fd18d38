package crowd

import (
	"strings"
	"time"
)

// A prefetch fetches no link and answers no challenge, so its silence says nothing. But refusing
// one costs a person nothing, since the browser loads the page on the click. So prefetches are
// never counted, and get less than a script would under any other name.

// purpose returns what a browser says when it asks for something before it is wanted.
func (r *Request) purpose() string {
	if purpose := r.header("Sec-Purpose"); purpose != "" {
		return purpose
	}
	return r.header("Purpose")
}

// IsPrefetch reports whether nobody waits for the answer yet. That leaves out what a page fetches
// for itself, which may not be asked for again.
func (r *Request) IsPrefetch() bool {
	purpose := r.purpose()
	switch {
	case !strings.HasPrefix(purpose, "prefetch") || !r.isRead():
		return false
	case r.Navigation:
		return !r.isFrame()
	}
	return !r.marks.has(hadPage) && !r.marks.has(proved)
}

func (d *Detector) judgePrefetch(r *Request) Refusal {
	if !r.hasDrawn {
		r.hasDrawn = true
		if !d.hasRoomForPrefetch(r) {
			r.refusal = Refusal{"it is a prefetch, and there have been many", time.Minute}
		}
	}
	return r.refusal
}

func (d *Detector) hasRoomForPrefetch(r *Request) bool {
	if r.ClientScale > 0 {
		// Half of the budget is kept for the pages that the person does open.
		if volume := d.volume(r); volume.used() >= volume.limit()/2 {
			return false
		}
	}
	if r.pass != 0 && !r.hasWaited {
		return true
	}
	if r.canWear() {
		if wear := d.wear(r); wear.used() >= wear.limit() {
			return false
		}
	}
	prefetches := sitePrefetchBudget.of(siteKey(r), r.SiteScale, r)
	if r.marks.isKnown() {
		prefetches = r.ownPrefetches()
	}
	_, hadRoom := prefetches.take()
	return hadRoom
}

func (r *Request) ownPrefetches() meter { return clientPrefetchBudget.of(r.client, r.ClientScale, r) }
