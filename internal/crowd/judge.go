package crowd

const trialReason = "many have arrived at once, and this one is asked in order to find out whether they are people"

// Judge says whether a request may go on to the app. If it has a pass, call Solved or Waited first.
func (d *Detector) Judge(r *Request) Refusal {
	view := r.watch.view.Load()
	mode := view.mode(r.Mode)
	if mode == Off {
		return Refusal{}
	}
	r.isJudged, r.isOpening = true, false
	reason := ""
	if r.pass == 0 {
		reason = view.cover(r, mode)
	}
	if r.IsPrefetch() {
		if reason != "" {
			return Refusal{Reason: reason}
		}
		return d.judgePrefetch(r)
	}
	if reason == "" && d.isWorn(r) {
		reason = wornReason
	}
	if reason != "" {
		return d.judgeStranger(r, mode, reason)
	}
	if mode == On && !r.Navigation && !r.marks.has(hadPage) && !r.marks.has(proved) {
		// All that it has shown is that it came early, and data does not wear that off.
		if refusal := d.drawOnSite(r, ""); refusal.Reason != "" {
			return refusal
		}
	}
	if mode == Auto && !r.marks.isTrusted() {
		if reason := d.suspect(r, view); reason != "" {
			return Refusal{Reason: reason}
		}
	}
	return d.judgeVolume(r)
}

// cover notes whether the request is in a group that is being challenged. It returns why, unless
// its client is one of those who carry on.
func (v *view) cover(r *Request, mode Mode) (reason string) {
	carriesOn := r.marks.isTrusted() || r.marks.isFamiliar()
	if mode == On {
		r.covered = true
		if carriesOn {
			return ""
		}
		return "crowd is set to on"
	}
	if len(v.escalations) == 0 || r.Enforcement == Withheld {
		return ""
	}
	place := placeOf(r)
	for _, e := range v.escalations {
		if !e.Group.covers(&place) {
			continue
		}
		r.covered = true
		if !carriesOn || e.Group.Browsers && r.marks.isBrowser() && !r.marks.isTrusted() {
			return e.Reason
		}
	}
	return ""
}

// judgeStranger challenges one, unless it asks for a file.
func (d *Detector) judgeStranger(r *Request, mode Mode, reason string) Refusal {
	if d.isPart(r) {
		r.isFileOnly = true
		if mode == On {
			return d.drawOnSite(r, "")
		}
		return Refusal{}
	}
	if mode == Auto && r.covered {
		r.watch.noteChallenge(r, placeOf(r))
	}
	return Refusal{Reason: reason}
}

// suspect counts a stranger's page load, and returns why it is to be challenged on suspicion, or "".
func (d *Detector) suspect(r *Request, view *view) (reason string) {
	isCounted := r.Navigation && r.isCounted()
	isSuspected := r.Enforcement == Monitored && view.suspected != nil && !r.marks.isFamiliar()
	if !isCounted && !isSuspected || d.isPart(r) {
		return ""
	}
	place := placeOf(r)
	if isCounted && r.watch.arrive(r.cohort(), r, place) {
		return trialReason
	}
	if isSuspected && view.suspected.covers(&place) {
		return "those " + view.suspected.String() + " do not behave as browsers, though only a challenge could show it"
	}
	return ""
}

func (r *Request) cohort() int {
	if r.covered {
		return browsers
	}
	return strangers
}

// isPart reports whether the app has shown that the URL is no page. A stranger may have it
// even during a crowd, since a hotlinked image or an API call could not answer a challenge.
func (d *Detector) isPart(r *Request) bool {
	return d.urls.get(urlKey(r), r.Time) == hadPart
}
