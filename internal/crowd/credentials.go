package crowd

import (
	"net/http"
	"strings"

	"github.com/riskgate/caddy-riskgate/internal/client/need"
)

// A success does not show that credentials are right, since what is public is answered whatever
// they are. So a client stays a stranger until the app shows that it has checked them. Meanwhile
// a URL that the client has had before is free: a program polls, and a scraper needs new ones.

func (r *Request) noteCredentials() {
	r.hasCredentials = need.CredentialsIn(r.Header, r.Query).Place != ""
}

// HasCredentials is false for a request that has not met an opening or a budget for strangers.
func (r *Request) HasCredentials() bool { return r.hasCredentials }

// IsAccepted reports whether the app has lately checked the client's credentials, and taken them.
func (r *Request) IsAccepted() bool { return r.marks.has(accepted) }

// Accepted notes that it has.
func (d *Detector) Accepted(r *Request) { d.addMarks(r, accepted) }

// ShowsCheck reports whether an answer is one that apps do not give to just anyone.
func ShowsCheck(status int, header http.Header) bool {
	varies := strings.ToLower(strings.Join(header.Values("Vary"), ","))
	return status == http.StatusCreated || status == http.StatusMultiStatus ||
		status == http.StatusOK && strings.Contains(varies, "authorization")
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
