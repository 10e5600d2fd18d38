package crowd

// JudgeLoggedIn is Judge for a browser that has logged in, which is no stranger at any address. Its
// device has a pass's budgets. Unlike a pass it vouches for no address, since nothing stops a crowd from sharing it.
func (d *Detector) JudgeLoggedIn(r *Request, device [16]byte) Refusal {
	view := r.watch.view.Load()
	mode := view.mode(r.Mode)
	if mode == Off {
		return Refusal{}
	}
	r.pass, r.isJudged, r.isOpening = passKey(r, device, 2), true, false
	r.isFileOnly = mode == On || len(view.escalations) > 0
	if r.IsPrefetch() {
		return d.judgePrefetch(r)
	}
	return d.judgeVolume(r)
}
