package crowd

import "github.com/cespare/xxhash/v2"

// Having behaved as a browser wears off. Each page uses some of a small budget, and doing what
// browsers do gives it back. A client that has spent it is a stranger, even on a calm site.
// The pages of one second count as one, since people open many tabs at once.
const (
	wearLimit = 10
	// From quietLinkFrom, pages carry the link. From sureLinkFrom, they carry the form that no browser skips.
	quietLinkFrom, sureLinkFrom = 3, 6
	// Other requests are refused this much later than pages, so that the last page keeps its images.
	wearGrace = 2

	wornReason = "it has had page after page, and loaded nothing that a browser would"
)

// Link is the form of the link that a page is to carry.
type Link uint8

// The forms.
const (
	NoLink    Link = iota
	QuietLink      // leaves no warning in the console, but a browser's settings can turn it off
	SureLink
)

// WearOwner returns whose budget the request wears. Strangers at one address share one, or a
// script could start afresh with each User-Agent.
func (r *Request) WearOwner() Key {
	switch {
	case r.pass != 0:
		return r.pass
	case r.marks.isKnown():
		return r.client
	}
	return addressKey(r)
}

func (d *Detector) wear(r *Request) pageMeter { return d.pageMeter(wearBudget, r.WearOwner(), r) }

func (r *Request) canWear() bool {
	if r.pass != 0 && !r.hasWaited || r.Enforcement == Withheld || !r.Addr.IsValid() {
		return false
	}
	// Having come before a crowd is worth only a few pages, whatever the rates are set to.
	return r.ClientScale > 0 || r.covered && !r.marks.isKnown()
}

// isWorn reports whether the client is a stranger again, as far as this request goes.
func (d *Detector) isWorn(r *Request) bool {
	isAtStake := r.Navigation || r.covered && !r.marks.has(proved)
	if !isAtStake || !r.canWear() {
		return false
	}
	wear := d.wear(r)
	limit := wear.limit()
	if !r.Navigation {
		limit += wearGrace
	}
	if wear.used() < limit || !r.covered && d.hasSeen(r, seenKey(r)) {
		return false
	}
	wear.chargeOnceASecond() // One that keeps asking stays worn.
	return true
}

// wearPage charges a page that has been served, and returns the link that would refund it.
func (d *Detector) wearPage(r *Request, isNew, canLink bool) Link {
	if !r.canWear() {
		return NoLink
	}
	wear := d.wear(r)
	if !r.Navigation {
		// Polling and typeahead keep to their paths, and no link can refund them.
		if r.covered && d.see(r, keyOf(r, uint64(r.client), xxhash.Sum64String(r.Path))) {
			wear.chargeOnceASecond()
		}
		return NoLink
	}
	// On a calm site, a monitor may reload one page and a reader with no link may read many.
	if !r.covered && (!isNew || !canLink) {
		return NoLink
	}
	return linkAt(wear.chargeOnceASecond())
}

func linkAt(used int) Link {
	switch {
	case used >= sureLinkFrom:
		return SureLink
	case used >= quietLinkFrom:
		return QuietLink
	}
	return NoLink
}

// LinkFetched notes that a client has fetched the link of its page. It takes the page's Client and
// WearOwner, and a request that has only its Time and Budgets.
func (d *Detector) LinkFetched(r *Request, client, wearOwner Key) {
	d.mark(client, hadPage|hadPart, 0, r.Time)
	const all = 1 << 30
	wearBudget.of(wearOwner, 1, r).refund(all) // The page may have come from another node, which has the slot.
	clientPrefetchBudget.of(client, 1, r).refund(all)
}
