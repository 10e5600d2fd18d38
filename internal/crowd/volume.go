package crowd

import (
	"cmp"
	"strings"
	"time"
)

// Even a browser with a pass gets only so many new pages. A page is whatever the app answers with
// HTML. What the client calls it picks the budget, so that a person who has spent the one for
// pages loses no image, no form and none of a script's calls.

// longestWait caps what a client is told to wait, however many requests it had under way.
const longestWait = 30 * time.Second

func (d *Detector) volume(r *Request) pageMeter { return d.pageMeter(r.volumeBudget(), r.reader(), r) }

func (r *Request) volumeBudget() budget {
	switch {
	case r.isEmbedded():
		return embeddedBudget
	case !r.Navigation, r.isFrame():
		return fragmentBudget
	case r.isRead():
		return pageBudget
	}
	return formBudget
}

func (r *Request) isFrame() bool { return strings.HasSuffix(r.header("Sec-Fetch-Dest"), "frame") }

// isEmbedded reports whether the client says that it wants an image, a style sheet or the like.
func (r *Request) isEmbedded() bool {
	if r.Navigation {
		return false
	}
	if dest := r.header("Sec-Fetch-Dest"); dest != "" {
		return dest != "empty"
	}
	return strings.HasPrefix(r.header("Accept"), "image/")
}

// reader returns whose pages these are.
func (r *Request) reader() Key { return cmp.Or(r.pass, r.client) }

func seenKey(r *Request) Key { return keyOf(r, uint64(r.reader()), uint64(urlKey(r))) }

func (d *Detector) hasSeen(r *Request, key Key) bool { return d.seen.get(key, r.Time) != 0 }

// see notes that a client has had something, and reports whether that is the first time.
func (d *Detector) see(r *Request, key Key) (isNew bool) {
	isNew = !d.hasSeen(r, key)
	d.seen.add(key, hadPage, r.Time)
	return isNew
}

// judgeVolume challenges a client with no pass, since it may be many people behind one address.
func (d *Detector) judgeVolume(r *Request) Refusal {
	if r.ClientScale == 0 || r.pass == 0 && (r.Enforcement == Withheld || !r.Addr.IsValid()) {
		return Refusal{}
	}
	volume := d.volume(r)
	excess := volume.used() - volume.limit() + 1
	if excess <= 0 || d.hasSeen(r, seenKey(r)) || d.isPart(r) {
		return Refusal{}
	}
	refusal := Refusal{Reason: "it has had more new pages than one person reads"}
	if r.pass != 0 {
		refusal.Wait = min(time.Duration(excess)*volume.size.Window, longestWait)
	}
	return refusal
}
