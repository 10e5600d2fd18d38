// Package opening holds a client to the kind of answer that it was let in for.
//
// A URL does not say what an app will do with it: to WordPress, /robots.txt?s=hello is a search.
// So the app's answer is looked at. [Judge] compares it with the opening's kind, [Filter] holds it
// back until that is known, and [Misses] closes an opening to those who keep getting other kinds.
package opening

import (
	"net/http"
	"strings"

	"github.com/riskgate/caddy-riskgate/internal/client/need"
	"github.com/riskgate/caddy-riskgate/internal/util/substring"
	"github.com/riskgate/caddy-riskgate/policy"
)

// Answer is as much of the app's answer as has been seen.
type Answer struct {
	// Method and HasCredentials are the request's.
	Method         string
	HasCredentials bool

	Status int
	Header http.Header
	// Start is the first bytes of the body, still compressed. IsWhole is set if there are no more.
	Start   []byte
	IsWhole bool
	// IsFlushed is set if the app wants those bytes sent before it writes more.
	IsFlushed bool
}

// AnswerTo returns an answer of which nothing has been seen.
func AnswerTo(r *http.Request) Answer {
	return Answer{Method: r.Method, HasCredentials: need.HasCredentials(r.Header, r.URL.RawQuery)}
}

// Action is what to do with an answer.
type Action int

// The actions, from the mildest.
const (
	Pass     Action = iota
	DropBody        // send its status and headers alone
	Replace         // send a refusal in its place
	Wait            // see more of it first
)

// Finding is how an answer compares with the kind that its opening is for.
type Finding struct {
	Action Action
	// IsRight is set for a success of that kind, and IsMiss for work that the app did in vain. Most redirects are neither.
	IsRight, IsMiss bool
	// Got names what may not pass, such as "a page".
	Got string
}

// Judge compares an answer with a kind. It returns Wait only while Start is short and there is more to come.
func Judge(kind policy.Answer, a *Answer) Finding {
	isSuccess := a.Status >= http.StatusOK && a.Status < http.StatusMultipleChoices
	switch {
	case a.Status == http.StatusSwitchingProtocols, a.Status == http.StatusNoContent, a.Status == http.StatusNotModified,
		a.Method == http.MethodConnect && isSuccess:
		return Finding{IsRight: true}
	case a.Method == http.MethodHead && isSuccess: // It has no body to keep back, but the app may have made one.
		isRight := suits(kind, a.declaredContent())
		return Finding{IsRight: isRight, IsMiss: !isRight}
	case a.Method == http.MethodHead:
		return Finding{IsMiss: a.isRejection()}
	}

	got := a.content(kind == policy.AnswerFeed && isSuccess)
	isPage := got == page || got == storedPage
	switch {
	case got == unseen:
		return Finding{Action: Wait}
	case kind == policy.AnswerHeaders:
		isAccepted := a.Header.Get("Access-Control-Allow-Origin") != ""
		return Finding{Action: DropBody, IsRight: isAccepted, IsMiss: isPage && !isAccepted}
	case isSuccess && suits(kind, got):
		return Finding{IsRight: true}
	case isSuccess:
		return Finding{Action: Replace, IsMiss: true, Got: contentNames[got]}
	case isPage: // An outage is not the client's doing.
		isClientError := a.Status/100 == 4 && a.Status != http.StatusUnauthorized
		return Finding{Action: DropBody, IsMiss: isClientError || a.isRejection(), Got: contentNames[got]}
	}
	return Finding{IsMiss: a.isRejection()}
}

func suits(kind policy.Answer, got content) bool {
	switch got {
	case page:
		return false
	case storedPage:
		return kind == policy.AnswerFiles
	case jsonData:
		return kind != policy.AnswerFeed && kind != policy.AnswerText
	case text:
		return kind != policy.AnswerFeed
	case feed:
		return kind != policy.AnswerText
	}
	return true
}

// isRejection is false for a 401 that only asks for credentials, or for the next step with them.
func (a *Answer) isRejection() bool {
	if a.Status != http.StatusUnauthorized {
		// That is how a browser's form is answered, so made-up credentials may have got one sent.
		isFormAnswer := a.Method == http.MethodPost && (a.Status == http.StatusFound || a.Status == http.StatusSeeOther)
		return a.Status == http.StatusForbidden || isFormAnswer && a.HasCredentials
	}
	asks := strings.ToLower(strings.Join(a.Header.Values("WWW-Authenticate"), ","))
	return a.HasCredentials && !substring.ContainsAny(asks, "stale=true", "insufficient_scope", "ntlm ", "negotiate ")
}
