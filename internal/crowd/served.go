package crowd

// Served learns from a request that reached the app, and returns the link that its response is
// to carry. It returns none unless canLink is set.
func (d *Detector) Served(r *Request, response Response, canLink bool) Link {
	view := r.watch.view.Load()
	mode := view.mode(r.Mode)
	isPage := response == Page || response == LikelyPage
	if r.hasCredentials {
		d.learnOfCredentials(r, response)
	}
	if mode == Auto && r.isFile(response) {
		d.countFile(r)
	}
	if response == Page && !r.Navigation {
		d.CountLetIn(r) // Its caller could not tell that this was a page.
	}
	if r.isOpening {
		return NoLink
	}
	if !r.isFileOnly {
		d.mark(r.client, r.marksAfter(view.isBusy || mode == On), r.marks, r.Time)
	}
	if mode == Off {
		return NoLink
	}
	if !r.Navigation {
		d.learnURL(r, response)
		// A page that its client called something else could not be counted until now.
		if isPage && mode == Auto && !r.marks.has(hadPage) && r.isCounted() {
			r.watch.arrive(r.cohort(), r, placeOf(r))
		}
	}

	link := NoLink
	if r.isJudged {
		link = d.charge(r, response, canLink && !r.IgnoresLinks)
	}
	if r.Navigation && mode == Auto && view.isBusy && !r.marks.isKnown() {
		link = max(link, QuietLink)
	}
	if !canLink {
		return NoLink
	}
	return link
}

// isFile reports whether a program or a script got data or a download. A browser that navigates
// to one has been counted as asking for a page.
func (r *Request) isFile(response Response) bool {
	if r.isOpening {
		return response == File || response == Page
	}
	return response == File && !r.Navigation && !r.isEmbedded() // Fonts are often served as plain bytes.
}

func (r *Request) marksAfter(isBusy bool) marks {
	next := r.marks
	if !isBusy {
		next |= early
	} else if r.Navigation && !next.has(hadPage) {
		next |= late
	}
	if r.Navigation {
		return next | hadPage
	}
	return next | hadPart
}

func (d *Detector) learnURL(r *Request, response Response) {
	switch response {
	case Asset, File:
		d.urls.add(urlKey(r), hadPart, r.Time)
	case Page:
		d.urls.add(urlKey(r), hadPage, r.Time)
	}
}

// charge settles a response with its client's budgets, and returns the link that they call for.
func (d *Detector) charge(r *Request, response Response, canLink bool) Link {
	// Going by the path alone, an image with no extension would be taken for a page.
	if isPage := response == Page || response == LikelyPage && r.Navigation; !isPage {
		isPart := response == Asset || response == File || response == LikelyPart
		if isPart && !r.Navigation && !r.isFileOnly && r.canWear() {
			d.wear(r).refund(1)
		}
		return NoLink
	}
	isNew := r.ClientScale > 0 && d.see(r, seenKey(r))
	if isNew {
		d.volume(r).charge()
	}
	if r.IsPrefetch() {
		return linkAt(r.ownPrefetches().used())
	}
	return d.wearPage(r, isNew, canLink)
}
