package challenge

import (
	"net/http"
	"net/url"
	"strings"
)

// MaxReplaySize is the size of the largest form that a page carries a copy of.
const MaxReplaySize = 32 << 20

// Resume is how a page of ours gets the visitor to what they asked for. None of the
// ways takes an address, so none can be made to lead elsewhere.
type Resume struct {
	Action string // Reload, Replay or Resend
	// NoReferrer is set if the form's page hid itself from the app, as the replay then must.
	NoReferrer bool
	// CrossSite is set if another site led to a page load.
	CrossSite bool
}

// The actions.
const (
	Reload = "reload"
	Replay = "replay" // submit the same form from the page
	Resend = "resend" // ask the visitor to go back and send it again
)

// PlanResume chooses how to resume a refused request.
func PlanResume(r *http.Request) Resume {
	if r.Method == http.MethodGet || r.Method == http.MethodHead {
		return Resume{Action: Reload, CrossSite: isCrossSite(r)}
	}
	// A replay comes from our origin. Replaying another site's form would carry
	// it past the app's defences against cross-site requests.
	if r.Method != http.MethodPost || !IsSameOrigin(r) {
		return Resume{Action: Resend}
	}
	return Resume{Action: Replay, NoReferrer: r.Header.Get("Origin") == "null"}
}

func isCrossSite(r *http.Request) bool {
	if site := r.Header.Get("Sec-Fetch-Site"); site != "" {
		return site == "cross-site"
	}
	// Plain HTTP and older browsers.
	from, err := url.Parse(r.Referer())
	return err == nil && from.Host != "" && !strings.EqualFold(from.Hostname(), (&url.URL{Host: r.Host}).Hostname())
}

// IsSameOrigin reports whether the client says that one of the host's own pages made the request.
func IsSameOrigin(r *http.Request) bool {
	if site := r.Header.Get("Sec-Fetch-Site"); site != "" {
		return site == "same-origin"
	}
	// Plain HTTP and older browsers. They name the origin of a write, and only the page of a read.
	from := r.Header.Get("Origin")
	if from == "" && r.Method == http.MethodGet {
		from = r.Referer()
	}
	origin, err := url.Parse(from)
	return err == nil && origin.Host != "" && strings.EqualFold(origin.Host, r.Host) && (r.TLS == nil || origin.Scheme == "https")
}
