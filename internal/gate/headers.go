package gate

import (
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/riskgate/caddy-riskgate/internal/account"
	"github.com/riskgate/caddy-riskgate/internal/gate/login"
	"github.com/riskgate/caddy-riskgate/internal/gate/refusal"
	"github.com/riskgate/caddy-riskgate/internal/util/media"
	"github.com/riskgate/caddy-riskgate/internal/util/reply"
)

const (
	headerPrefix  = "Riskgate-"
	headerSignals = "Riskgate-Signals"
)

// requestHeaders are what the app is told. The headers option calls each by its word.
var requestHeaders = [...]struct {
	word, name string
	value      func(*Visit) string
}{
	{"decision", refusal.HeaderDecision, func(v *Visit) string { return string(v.verdict.Decision) }},
	{"score", "Riskgate-Score", func(v *Visit) string { return strconv.Itoa(v.verdict.Score) }},
	{"request_id", refusal.HeaderRequestID, (*Visit).requestID},
	{"signals", headerSignals, func(v *Visit) string { return signalList(v.verdict.Terms) }},
	{"visitor_id", "Riskgate-Visitor-Id", func(v *Visit) string { return idOrNothing(v.identity.VisitorID) }},
	{"country", "Riskgate-Country", func(v *Visit) string { return v.evidence.Network.CountryCode }},
}

// HeaderWords returns what the headers option calls each request header.
func HeaderWords() (words []string) {
	for _, h := range requestHeaders {
		words = append(words, h.word)
	}
	return words
}

// HeaderWord returns the word for a header that is written in any usual way, such as
// Riskgate-Request-Id or request-id. It may be no known word.
func HeaderWord(name string) string {
	return strings.ReplaceAll(strings.TrimPrefix(strings.ToLower(name), "riskgate-"), "-", "_")
}

func (o *Options) headerWords() (words []string) {
	for _, name := range o.Headers {
		words = append(words, HeaderWord(name))
	}
	return words
}

// TellApp sets the headers that say what was decided. One with no value is left out,
// except for Riskgate-Signals.
func (v *Visit) TellApp(header http.Header) {
	if v.outputs&allHeaders == 0 {
		return
	}
	values := make([]string, len(requestHeaders)) // one allocation for them all
	for i := range requestHeaders {
		if v.outputs&(firstHeader<<i) == 0 {
			continue
		}
		h := &requestHeaders[i]
		values[i] = h.value(v)
		if values[i] != "" || h.name == headerSignals {
			header[h.name] = values[i : i+1 : i+1]
		}
	}
}

// RemoveForgedHeaders removes a client's copies of the headers that the app trusts.
func RemoveForgedHeaders(header http.Header) {
	for name := range header {
		if strings.HasPrefix(name, headerPrefix) && name != login.HeaderToken { // A client is meant to send that one.
			delete(header, name)
		}
	}
	// A proxy drops whatever Connection names, which would hide the real ones.
	lines := header["Connection"]
	for i, line := range lines {
		if strings.Contains(line, "-") && !strings.EqualFold(line, "keep-alive") {
			lines[i] = strings.Join(slices.DeleteFunc(strings.Split(line, ","), isOurHeader), ",")
		}
	}
}

func isOurHeader(name string) bool {
	name = strings.TrimSpace(name)
	return len(name) > len(headerPrefix) && strings.EqualFold(name[:len(headerPrefix)], headerPrefix)
}

var appHeaders = [...]string{
	login.HeaderStatus, http.TrailerPrefix + login.HeaderStatus,
	login.HeaderUser, http.TrailerPrefix + login.HeaderUser,
}

// RemoveAppHeaders removes the app's messages to the gate, which the client must not see.
func RemoveAppHeaders(header http.Header) {
	for _, name := range appHeaders {
		delete(header, name)
	}
}

// statusClientLeft is what a proxy logs for a request that was given up before the app answered.
const statusClientLeft = 499

// EditResponse prepares the final header for the client. Call it after End.
func (v *Visit) EditResponse(status int, header http.Header) {
	RemoveAppHeaders(header)
	switch {
	case v.ticket == nil:
	case status == statusClientLeft:
		v.ticket.Abandon()
	default:
		v.ticket.Answered(media.KindOf(header), v.core.Now())
	}
	if v.crowd.isWatched && !v.verdict.Refuses() {
		if v.attempt.Summary().Status == account.Successful {
			v.core.Crowd.Accepted(&v.crowd.request)
		}
		v.crowd.noteResponse(v.core, status, header, v.verdict.settings.style.BasePath, v.evidence.Agent.Engine)
	}
	if v.resetHeaders != nil {
		v.resetHeaders(header)
	}
	switch {
	case v.verdict.Refuses():
		reply.NoStore(header) // again, in case a deferred header directive changed it
	case len(v.toSet) > 0 && status != http.StatusNotModified:
		// A shared cache would hand this visitor's pass to everyone.
		reply.NoStore(header)
		for _, cookie := range v.toSet {
			header.Add("Set-Cookie", cookie.String())
		}
	}
}

// cookieList is the cookies to send with the app's response.
type cookieList []*http.Cookie

// add ignores nil.
func (l *cookieList) add(cookie *http.Cookie) {
	if cookie != nil {
		*l = append(*l, cookie)
	}
}
