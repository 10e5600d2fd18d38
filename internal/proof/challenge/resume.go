package challenge

import (
	"io"
	"mime"
	"net/http"
	"net/url"
	"strings"
)

// MaxReplaySize is the size of the largest form that the page sends again.
const MaxReplaySize = 64 << 10

// Resume is how the page gets the visitor to what they asked for. None of the
// ways takes an address, so none can be made to lead elsewhere.
type Resume struct {
	Action string // Reload, Replay or Resend
	Form   string // the URL-encoded body, for Replay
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

// PlanResume chooses how to resume a challenged request. It may read the body.
func PlanResume(r *http.Request) Resume {
	if r.Method == http.MethodGet || r.Method == http.MethodHead {
		return Resume{Action: Reload, CrossSite: isCrossSite(r)}
	}
	mediaType, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type"))
	// A replay comes from our origin. Replaying another site's form would carry
	// it past the app's defences against cross-site requests.
	if r.Method != http.MethodPost || mediaType != "application/x-www-form-urlencoded" || !isSameOrigin(r) ||
		r.ContentLength < 0 || r.ContentLength > MaxReplaySize || r.Header.Get("Content-Encoding") != "" {
		return Resume{Action: Resend}
	}
	body, err := io.ReadAll(io.LimitReader(r.Body, MaxReplaySize))
	if err != nil || !isBrowserForm(string(body)) {
		return Resume{Action: Resend}
	}
	return Resume{Action: Replay, Form: string(body), NoReferrer: r.Header.Get("Origin") == "null"}
}

func isCrossSite(r *http.Request) bool {
	if site := r.Header.Get("Sec-Fetch-Site"); site != "" {
		return site == "cross-site"
	}
	// Plain HTTP and older browsers.
	from, err := url.Parse(r.Referer())
	return err == nil && from.Host != "" && !strings.EqualFold(from.Hostname(), (&url.URL{Host: r.Host}).Hostname())
}

func isSameOrigin(r *http.Request) bool {
	if site := r.Header.Get("Sec-Fetch-Site"); site != "" {
		return site == "same-origin"
	}
	// Plain HTTP and older browsers.
	origin, err := url.Parse(r.Header.Get("Origin"))
	return err == nil && origin.Host != "" && strings.EqualFold(origin.Host, r.Host) && (r.TLS == nil || origin.Scheme == "https")
}

// isBrowserForm reports whether submitting the body's fields gives the same body.
func isBrowserForm(body string) bool {
	if body == "" {
		return true
	}
	for field := range strings.SplitSeq(body, "&") {
		if name, _, ok := strings.Cut(field, "="); !ok || name == "" {
			return false
		}
	}
	_, err := url.QueryUnescape(body)
	return err == nil && strings.Trim(body, formAlphabet) == ""
}

// formAlphabet is all that a browser leaves unescaped. Keeping to it also keeps
// the body inert in the page, should a templates handler process that.
const formAlphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789*-._+%&="
