package crowd

// Solved notes that a request has shown a pass, which is how a trial learns of an answer. The
// client's requests that carry no cookies, as for a web app's manifest, then get in too.
// A one-time token is a pass with no id.
func (d *Detector) Solved(r *Request, pass [16]byte) {
	r.pass = passKey(r, pass, 0)
	if pass == [16]byte{} {
		r.pass = r.client
	}
	d.addMarks(r, proved)
}

// Waited is Solved for a pass that was earned by waiting, and reports whether it counts. Only so
// many a minute do. Once one has, it goes on counting.
func (d *Detector) Waited(r *Request, pass [16]byte) bool {
	key := passKey(r, pass, 1)
	if d.passes.get(key, r.Time) == 0 {
		if _, hadRoom := waiterBudget.of(siteKey(r), 1, r).take(); !hadRoom {
			return false
		}
	}
	d.passes.add(key, proved, r.Time)
	d.Solved(r, pass)
	r.hasWaited = true
	return true
}
