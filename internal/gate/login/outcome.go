package login

import (
	"maps"
	"net/http"
	"net/url"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/account"
)

// ResponseMatcher recognizes a response.
type ResponseMatcher struct {
	Match func(status int, header http.Header) bool
	// Cookie, unless it is empty, is one that the response must set too. A * in it matches anything.
	Cookie string
}

// statusOf reads the app's answer. If only one status has matchers, an answer that they
// do not match is taken for the other, unless it is an error.
func (e *Event) statusOf(status int, header http.Header, now time.Time) account.Status {
	matches := func(m ResponseMatcher) bool {
		return m.Match(status, header) && (m.Cookie == "" || cookieSetBy(header, m.Cookie, now) != "")
	}
	switch {
	case slices.ContainsFunc(e.Failures, matches):
		return account.Failed
	case slices.ContainsFunc(e.Successes, matches):
		return account.Successful
	case len(e.Successes) > 0 && len(e.Failures) == 0 && status < http.StatusInternalServerError:
		return account.Failed
	case len(e.Failures) > 0 && len(e.Successes) == 0 && status < http.StatusBadRequest:
		return account.Successful
	}
	return account.Unknown
}

// signedInAs returns the name in the app's cookie, or "". WordPress has more after a bar.
func (e *Event) signedInAs(header http.Header, now time.Time) (name string, isGuest bool) {
	for _, cookie := range e.UserCookies {
		pattern, guests, hasGuests := strings.Cut(cookie, "!=")
		if name, _, _ := strings.Cut(cookieSetBy(header, pattern, now), "|"); name != "" {
			return name, hasGuests && isNamed(name, guests)
		}
	}
	return "", false
}

// cookieSetBy returns the value of such a cookie that a browser would be left with, or "".
func cookieSetBy(header http.Header, pattern string, now time.Time) string {
	kept := map[[3]string]string{} // Of several lines for one cookie, the last stands.
	for _, line := range header.Values("Set-Cookie") {
		pair, attributes, _ := strings.Cut(line, ";")
		name, value, _ := strings.Cut(pair, "=")
		// Go refuses names and values that browsers take, so it reads only the attributes.
		cookie, err := http.ParseSetCookie("name=value;" + attributes)
		if err != nil || !isNamed(name, pattern) {
			continue
		}
		expired := cookie.MaxAge < 0 || cookie.MaxAge == 0 && !cookie.Expires.IsZero() && !cookie.Expires.After(now)
		if expired {
			value = ""
		}
		kept[[3]string{name, cookie.Domain, cookie.Path}] = cookieText(value)
	}
	return slices.Max(slices.AppendSeq([]string{""}, maps.Values(kept)))
}

// cookieText returns a cookie's value as apps read it.
func cookieText(value string) string {
	if unescaped, err := url.QueryUnescape(value); err == nil {
		value = unescaped
	}
	return strings.Trim(value, "\" \t")
}

// cookiesIn returns the values of a request's cookies whose names match.
func cookiesIn(r *http.Request, pattern string) (values []string) {
	for pair := range strings.SplitSeq(strings.Join(r.Header.Values("Cookie"), ";"), ";") {
		if name, value, _ := strings.Cut(pair, "="); isNamed(name, pattern) {
			values = append(values, cookieText(value))
		}
	}
	return values
}

// hasSuccessCookie reports whether has is true of any of the cookies that show a success.
func (e *Event) hasSuccessCookie(has func(pattern string) bool) bool {
	return slices.ContainsFunc(e.Successes, func(m ResponseMatcher) bool { return m.Cookie != "" && has(m.Cookie) })
}

// sessionName is what an account calls one of its sessions.
func sessionName(id string) string { return "session " + id }

func (e *Event) sessionSetBy(header http.Header, now time.Time) string {
	for _, pattern := range e.Sessions {
		if id := cookieSetBy(header, pattern, now); id != "" {
			return sessionName(id)
		}
	}
	return ""
}

func (e *Event) sessionsIn(r *http.Request) (names []string) {
	for _, pattern := range e.Sessions {
		for _, id := range cookiesIn(r, pattern) {
			names = append(names, sessionName(id))
		}
	}
	return names
}

var literally = strings.NewReplacer(`\`, `\\`, "[", `\[`, "?", `\?`)

func isNamed(name, pattern string) bool {
	matches, _ := path.Match(literally.Replace(pattern), strings.TrimSpace(name)) // What could be malformed is escaped.
	return matches
}
