// Package refusal writes what a refused client gets: a page for a person, and JSON for a program.
//
// [Writer.Prepare] chooses the answer and sets its cookies, and [Answer.Send] writes it. They are
// two calls so that the caller knows what is being sent by the time its header goes out.
package refusal

import (
	"errors"
	"net/http"
	"net/netip"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/client/purpose"
	"github.com/riskgate/caddy-riskgate/internal/client/useragent"
	"github.com/riskgate/caddy-riskgate/internal/gate/form"
	"github.com/riskgate/caddy-riskgate/internal/proof/challenge"
	"github.com/riskgate/caddy-riskgate/internal/proof/page"
	"github.com/riskgate/caddy-riskgate/internal/proof/pass"
	"github.com/riskgate/caddy-riskgate/internal/proof/token"
	"github.com/riskgate/caddy-riskgate/internal/scan/inspect"
	"github.com/riskgate/caddy-riskgate/internal/state"
	"github.com/riskgate/caddy-riskgate/internal/util/reply"
	"github.com/riskgate/caddy-riskgate/policy"
)

// The headers of every refusal. The app is told the same in the same headers.
const (
	HeaderDecision  = "Riskgate-Decision"
	HeaderRequestID = "Riskgate-Request-Id"
)

// Reply is how one kind of refusal is sent.
type Reply struct {
	Status int
	Page   *page.Template
}

// Style is what a directive's options say of its refusals.
type Style struct {
	Challenge, Block Reply
	// UsesErrorRoutes leaves blocks to the server's own error routes.
	UsesErrorRoutes bool
	Contact         string
	BasePath        string
	Difficulty      int
	PassLifetime    time.Duration
}

// Refusal is a verdict that keeps a request from the app.
type Refusal struct {
	Style     *Style
	RequestID string
	Decision  policy.Decision
	// Retry, RetryAfter and Waitable are as in [policy.Outcome].
	Retry      policy.Retry
	RetryAfter time.Duration
	Waitable   bool
	// LockedFor is how long a login has to wait, if it is refused for too many attempts.
	LockedFor time.Duration
	// Unreadable is why the request's fields could not be inspected, or nil.
	Unreadable error
	// HasReachedApp is set if the refusal takes the place of the app's answer.
	HasReachedApp bool
	Client        Client
}

// Client is who is refused.
type Client struct {
	Time  time.Time
	Addr  netip.Addr
	Agent *useragent.Agent
	// Path and Query are as the client sent them.
	Path, Query string

	Jar     pass.Jar
	Cookies pass.Cookies
	// IsWaiting is set if it holds a timed pass that does not count yet.
	IsWaiting bool
	// UsedArrival expires the cookie that made this request like an earlier one. It may be nil.
	UsedArrival *http.Cookie
	// ViaOtherProxy is set if another proxy has the request, so that a reload cannot be made like it.
	ViaOtherProxy bool
}

// Writer is safe for concurrent use.
type Writer struct {
	passes     *pass.Keeper
	challenges *challenge.Issuer
	state      state.Store
	places     *token.Signer
}

// NewWriter returns a Writer that signs with the first secret and accepts all.
func NewWriter(secrets []string, passes *pass.Keeper, challenges *challenge.Issuer, store state.Store) *Writer {
	return &Writer{passes: passes, challenges: challenges, state: store, places: token.NewSigner(secrets, placeCookie)}
}

// Answer is a refusal that is ready to be sent.
type Answer struct {
	Status int
	// ForErrorRoutes is set if the server's error routes are to answer, and there is nothing to send.
	ForErrorRoutes bool
	// ShowsChallenge is set for the challenge page.
	ShowsChallenge bool
	// ResetHeaders undoes a site's changes to the headers that our page needs. It is nil if this is no page.
	ResetHeaders func(http.Header)

	servePage   func(http.ResponseWriter) error
	contentType string
	body        []byte
}

// Send writes the answer. It may read the request's body, to have a form sent again.
// An error is a fault in a page's template.
func (a *Answer) Send(w http.ResponseWriter) error {
	if a.servePage != nil {
		return a.servePage(w)
	}
	reply.Send(w, a.Status, a.contentType, a.body)
	return nil
}

// Prepare sets the response's headers and writes nothing.
func (wr *Writer) Prepare(header http.Header, r *http.Request, refusal *Refusal) Answer {
	values := []string{string(refusal.Decision), refusal.RequestID}
	header[HeaderDecision], header[HeaderRequestID] = values[:1:1], values[1:]
	if refusal.LockedFor > 0 {
		return refusal.prepareLockout(header, r)
	}
	if how, isForNow := retries[refusal.Retry]; isForNow {
		return wr.prepareRetry(header, r, refusal, how)
	}
	if refusal.Decision == policy.Challenge {
		return wr.prepareChallenge(header, r, refusal)
	}
	return refusal.prepareBlock(header, r)
}

func (f *Refusal) prepareBlock(header http.Header, r *http.Request) Answer {
	how, message := f.Style.Block, "This request was blocked."
	if f.Unreadable != nil {
		message = "This request was refused: " + f.Unreadable.Error() + "."
	}
	isTooLarge := errors.Is(f.Unreadable, inspect.ErrTooLarge)
	if isTooLarge {
		how.Status = http.StatusRequestEntityTooLarge
	}
	switch {
	case f.Style.UsesErrorRoutes:
		reply.NoStore(header)
		return Answer{Status: how.Status, ForErrorRoutes: true}
	case !purpose.IsNavigation(r):
		return f.inJSON(how.Status, message)
	case isTooLarge:
		over, _ := errors.AsType[form.TooLargeError](f.Unreadable)
		return f.asNotice(r, page.TooLarge(f.pageData(r), over.MaxSize))
	}
	return asPage(how, f.pageData(r))
}

func (f *Refusal) pageData(r *http.Request) *page.Data {
	return &page.Data{
		Language:  page.Negotiate(r.Header.Get("Accept-Language")),
		RequestID: f.RequestID,
		Contact:   f.Style.Contact,
		BasePath:  f.Style.BasePath,
	}
}

func asPage(how Reply, data *page.Data) Answer {
	return Answer{
		Status:         how.Status,
		ShowsChallenge: data.Challenge != nil,
		ResetHeaders:   func(header http.Header) { how.Page.SetHeaders(header, data) },
		servePage:      func(w http.ResponseWriter) error { return how.Page.Serve(w, how.Status, data, nil) },
	}
}

func (f *Refusal) asNotice(r *http.Request, notice *page.Notice) Answer {
	var resume challenge.Resume
	if notice.Retry != nil {
		resume = notice.Retry.Resume
	}
	return Answer{Status: notice.Status, ResetHeaders: notice.SetHeaders, servePage: f.withForm(r, resume, notice.Serve)}
}

// rememberArrival returns the cookie for a page of ours that will reload itself. If this
// request was such a reload too, the new cookie takes the old one's place.
func (f *Refusal) rememberArrival(header http.Header, r *http.Request) string {
	setCookie(header, f.Client.UsedArrival.String())
	arrival := pass.Arrival{Header: r.Header, Path: f.Client.Path, Query: f.Client.Query, BasePath: f.Style.BasePath}
	return arrival.Remember().String()
}

// canRefresh reports whether a page without JavaScript can repeat its request. A refresh is a
// same-site GET, so after another site's link it would carry too much without an arrival cookie.
func (f *Refusal) canRefresh(resume challenge.Resume, arrival string) bool {
	return resume.Action == challenge.Reload && (!resume.CrossSite || arrival != "") && f.Client.Cookies.HasRoomForArrival()
}

// refreshURL is "" for Firefox, which alone reloads a URL that has a fragment. The others need a link without it.
func (c *Client) refreshURL() string {
	if c.Agent.Engine == useragent.Gecko {
		return ""
	}
	return page.OwnURL(c.Path, c.Query)
}

// setCookie ignores an empty line, which is what a nil or invalid cookie gives.
func setCookie(header http.Header, line string) {
	if line != "" {
		header.Add("Set-Cookie", line)
	}
}
