package crowd

import "time"

// From filesFloor addresses a minute, strangers that get only data and downloads are suspected.
// Nobody is refused for that, since the visitors of pages that a CDN serves look the same.
const filesFloor = 60

// countFile counts a stranger that gets something new to it. A feed reader that polls does not.
func (d *Detector) countFile(r *Request) {
	isStranger := !r.marks.has(hadPage) && !r.marks.has(proved) && !r.marks.has(accepted)
	if isStranger && r.isRead() && !r.IsPrefetch() && d.see(r, seenKey(r)) {
		r.watch.arrive(files, r, placeOf(r))
	}
}

func (w *watch) reviewFiles(now time.Time) {
	c := &w.cohorts[files]
	c.thisTick, c.sinceTrial = 0, 0
	c.forgetBefore(now.Add(-time.Minute))
	switch {
	case weightOf(c.recent) < filesFloor:
		if !now.Before(w.filesUntil) {
			w.takingFiles = nil
		}
	case w.filesUntil.Sub(now) < suspectFor-10*time.Second: // The group need not be worked out at each tick.
		w.takingFiles = new(narrowestGroup(c.recent))
		w.filesUntil = now.Add(suspectFor)
	}
}
