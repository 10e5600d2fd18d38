// Package crowd notices when a site is being scraped from many addresses, and says which
// requests to challenge until that stops.
//
// No single request tells such a scraper from a person, and neither does the shape of the
// traffic. So the detector asks, and counts who answers:
//
//  1. It counts strangers: clients with no pass that have not lately behaved as a browser
//     (clients.go). While they are few, it does nothing else.
//  2. When they are many, their pages get a link, which browsers fetch unasked.
//     Silence is a reason to look closer, but a policy can block the link and a script can fetch it.
//  3. So it holds a trial (trial.go): it challenges a few strangers, and sees how many answer.
//     watch.go decides when, and group.go among whom.
//  4. If most do not, it escalates (escalation.go): every stranger in that group is challenged.
//  5. It stands down once few challenges have gone unanswered for a long while.
//
// A scraper with few addresses, or with a pass, is no crowd. Budgets (budget.go) bound what it takes:
// being known wears off (wear.go), new pages are limited (volume.go), and so are prefetches
// (prefetch.go) and what is open to programs (openings.go).
//
// Every method takes the time, so a simulation can drive it.
package crowd

import (
	"cmp"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

// Mode is what an operator has asked for.
type Mode string

// The modes.
const (
	Auto Mode = "auto"
	On   Mode = "on"  // challenge every stranger
	Off  Mode = "off" // challenge none
)

// IsValid reports whether the mode is one of those.
func (m Mode) IsValid() bool { return m == Auto || m == On || m == Off }

// Detector watches every site of one process. It is safe for concurrent use.
type Detector struct {
	clients *table
	// urls holds which URLs are pages, and which are parts such as images and API calls.
	urls *table
	// passes holds the passes that have been counted once already.
	passes *table
	// seen holds which URLs each client has had.
	seen      *table
	lastPages slotTable
	watches   sync.Map // *watch by site
	outbox    outbox
	revision  atomic.Uint64
}

// NewDetector returns one that knows nobody. Its tables take 9 MB once they are used.
func NewDetector() *Detector {
	return &Detector{
		clients: newTable(1 << 19),
		urls:    newTable(1 << 17),
		passes:  newTable(1 << 17),
		seen:    newTable(1 << 18),
	}
}

func (d *Detector) watchOf(site string) *watch {
	w, ok := d.watches.Load(site)
	if !ok {
		site = strings.Clone(site)
		w, _ = d.watches.LoadOrStore(site, newWatch(d, site))
	}
	return w.(*watch)
}

// Identify looks the client up. Call it before any other method that takes the request.
func (d *Detector) Identify(r *Request) {
	r.watch = d.watchOf(r.Site)
	r.client = clientKey(r)
	r.marks = d.clients.get(r.client, r.Time)
}

// mark adds marks to a client, and tells other nodes if that is news to them.
func (d *Detector) mark(client Key, next, before marks, now time.Time) {
	if renewed := d.clients.add(client, next, now); renewed || next != before {
		d.outbox.addClient(client, next)
	}
}

func (d *Detector) addMarks(r *Request, added marks) {
	before := r.marks
	r.marks |= added
	d.mark(r.client, r.marks, before, r.Time)
}

// Force overrides the mode of a site's config, on every node. Auto ends the override.
func (d *Detector) Force(site string, mode Mode, now time.Time) {
	w := d.watchOf(site)
	w.mu.Lock()
	defer w.mu.Unlock()
	// Another node's clock may be ahead, and the later order must still win.
	w.forced = forced{mode, time.UnixMilli(max(now.UnixMilli(), w.forced.At.UnixMilli()+1))}
	w.changed()
	d.revision.Add(1)
}

// view is what every request reads of a site, with no lock.
type view struct {
	forced      Mode
	isBusy      bool // strangers are many, so their pages get a link
	escalations []*decision
	// suspected ignore the link where nobody may be challenged, and takingFiles get no pages at all.
	suspected, takingFiles *Group
}

func (v *view) mode(configured Mode) Mode {
	if v.forced == Auto {
		return configured
	}
	return cmp.Or(v.forced, configured)
}

// Forget starts a site afresh, since it has been removed. Only a mode that was forced after that stays.
func (d *Detector) Forget(site string, removed time.Time) {
	known, ok := d.watches.Load(site)
	if !ok {
		return
	}
	old := known.(*watch)
	fresh := newWatch(d, old.site)
	fresh.removed = removed
	fresh.forced = forced{Auto, removed} // It outranks the earlier order, which other nodes repeat.

	old.mu.Lock()
	defer old.mu.Unlock()
	if old.forced.At.After(removed) {
		fresh.forced = old.forced
	}
	fresh.changed()
	d.watches.Store(fresh.site, fresh)
	d.revision.Add(1)
}
