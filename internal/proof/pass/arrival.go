package pass

import (
	"crypto/rand"
	"hash/crc32"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/net/http/httpguts"

	"github.com/riskgate/caddy-riskgate/internal/util/headers"
)

// When the challenge page loads its own URL again, the browser takes the request for one
// that the site made. It names the page as the referrer, calls the request same-origin, and
// adds the SameSite=Strict cookies that it withheld from a link on another site. An arrival
// cookie describes the first request, so that the second can be made to match it.
//
// Each challenge has a cookie of its own, and each reload uses up one. So another site
// cannot replace or spend a tab's cookie by opening a second tab.
const (
	arrivalName     = namePrefix + "from"
	arrivalLifetime = 2 * time.Minute
	maxReferer      = 1024
	maxCookiePath   = 512
	// maxArrivals keeps a request's arrival cookies well within maxCookies.
	maxArrivals = 4
)

// Arrival is a request that may be challenged, or be the reload after a challenge.
type Arrival struct {
	Header http.Header
	// Path and Query are as the client sent them.
	Path, Query string
	// BasePath is set if a proxy may have taken that prefix off the path.
	BasePath string
}

// Remember returns the cookie that the reload is to bring. The page's script sets it just
// before it reloads, so it is not HttpOnly.
func (a Arrival) Remember() *http.Cookie {
	referer, site := headers.First(a.Header, "Referer"), headers.First(a.Header, "Sec-Fetch-Site")
	value := "from=" + url.QueryEscape(referer[:min(len(referer), maxReferer)]) + "&to=" + a.fingerprint()
	if isFetchSite(site) {
		value += "&site=" + site
	}
	if site == "cross-site" || site == "" { // Over plain HTTP a browser does not say.
		value += "&had=" + listCookies(a.Header)
	}
	if a.BasePath != "" {
		value += "&base=" + a.BasePath
	}
	return a.cookie(arrivalName+"_"+rand.Text()[:8], value, int(arrivalLifetime.Seconds()))
}

// Restore makes the request like the one that was challenged, if it is that one's reload.
// It then returns the cookie that ends the matter.
//
// The cookie is not signed. It can only make a page's GET of itself look as if it
// came from elsewhere, with fewer cookies, which a client is free to claim anyway.
func (a Arrival) Restore(cookies Cookies, host string) *http.Cookie {
	if cookies.countArrivals() == 0 || !a.isFromItself(host) {
		return nil
	}
	var name string
	var first url.Values
	for _, c := range cookies {
		if !strings.HasPrefix(c.name, arrivalName) {
			continue
		}
		value, err := url.ParseQuery(c.value)
		if err != nil || value.Get("to") != a.fingerprint() {
			continue
		}
		// Nothing says which of several tabs this is, so it gets what all of them had.
		if value.Has("had") {
			keepListedCookies(a.Header, value.Get("had"))
		}
		if first == nil || value.Get("site") == "cross-site" {
			name, first = c.name, value
		}
	}
	if first == nil {
		return nil
	}
	a.restoreHeaders(first.Get("from"), first.Get("site"))
	a.BasePath = first.Get("base")
	return a.cookie(name, "", -1)
}

func (a Arrival) restoreHeaders(referer, site string) {
	if referer == "" {
		a.Header.Del("Referer")
	} else if httpguts.ValidHeaderFieldValue(referer) {
		a.Header.Set("Referer", referer)
	}
	if isFetchSite(site) && a.Header.Get("Sec-Fetch-Site") != "" {
		a.Header.Set("Sec-Fetch-Site", site)
	}
}

// isFromItself reports whether the page at this URL may have made the request.
func (a Arrival) isFromItself(host string) bool {
	site := a.Header.Get("Sec-Fetch-Site")
	if site != "" && site != "same-origin" {
		return false
	}
	from, err := url.Parse(a.Header.Get("Referer"))
	if err != nil {
		return true
	}
	if site == "" && from.Host != host {
		return false
	}
	// Browsers cut a long referrer down to its origin, and some people send none.
	path, _ := url.PathUnescape(a.Path)
	return len(from.Path) <= len("/") || strings.HasSuffix(from.Path, path)
}

func (a Arrival) cookie(name, value string, maxAge int) *http.Cookie {
	cookie := &http.Cookie{Name: name, Value: value, Path: a.cookiePath(), MaxAge: maxAge, SameSite: http.SameSiteLaxMode} //nolint:gosec // It holds no secret.
	if IsFramed(a.Header) {
		cookie.Secure, cookie.SameSite, cookie.Partitioned = true, http.SameSiteNoneMode, true
	}
	return cookie
}

// cookiePath is the narrowest path that the browser is sure to spell as we do, so that
// other pages' requests do not carry the cookie.
func (a Arrival) cookiePath() string {
	if a.BasePath != "" {
		return a.BasePath
	}
	end := min(len(a.Path)-len(strings.TrimLeftFunc(a.Path, isPlain)), maxCookiePath)
	if end == len(a.Path) {
		return a.Path
	}
	return a.Path[:strings.LastIndexByte(a.Path[:end], '/')+1]
}

func isPlain(c rune) bool {
	return 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9' || strings.ContainsRune("/._~-", c)
}

func (a Arrival) fingerprint() string {
	return strconv.FormatUint(uint64(crc32.ChecksumIEEE([]byte(a.Path+"?"+a.Query))), 36)
}

// HasRoomForArrival reports whether one more arrival cookie is sure to be read.
func (c Cookies) HasRoomForArrival() bool { return c.countArrivals() < maxArrivals }

func (c Cookies) countArrivals() (count int) {
	for _, cookie := range c {
		if strings.HasPrefix(cookie.name, arrivalName) {
			count++
		}
	}
	return count
}

func isFetchSite(text string) bool {
	return slices.Contains([]string{"cross-site", "same-site", "same-origin", "none"}, text)
}

// IsFramed reports whether a page load is a frame's. Browsers say so only in a secure context.
func IsFramed(header http.Header) bool {
	return slices.Contains([]string{"iframe", "frame", "embed", "object"}, headers.First(header, "Sec-Fetch-Dest"))
}
