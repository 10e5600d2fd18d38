package crowd

import (
	"net/http"
	"strings"
)

// A success does not show that credentials are right, since what is public is answered whatever
// they are. So a client stays a stranger until the app shows that it has checked them. Meanwhile
// a URL that the client has had before is free: a program polls, and a scraper needs new ones.

// IsAccepted reports whether the app has lately checked the client's credentials, and taken them.
func (r *Request) IsAccepted() bool { return r.marks.has(accepted) }

// Accepted notes that it has.
func (d *Detector) Accepted(r *Request) { d.addMarks(r, accepted) }

// AcceptIfChecked notes that it has, if its answer is one that apps do not give to just anyone.
func (d *Detector) AcceptIfChecked(r *Request, status int, header http.Header) {
	if !r.hasCredentials {
		return
	}
	varies := strings.Contains(strings.ToLower(strings.Join(header["Vary"], ",")), "authorization")
	if status == http.StatusCreated || status == http.StatusMultiStatus || status == http.StatusOK && varies {
		d.Accepted(r)
	}
}

func (d *Detector) learnOfCredentials(r *Request, response Response) {
	switch {
	case response == Denied && r.hasDrawn && r.refusal == Refusal{}:
		r.siteMeter().refund(1) // Or wrong credentials would keep out the right ones.
	case response != Denied && response != Other && !r.IsAccepted():
		d.see(r, repeatKey(r))
	}
}

func repeatKey(r *Request) Key { return keyOf(r, uint64(r.client)+1, uint64(urlKey(r))) }
