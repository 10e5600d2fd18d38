// Package login follows one request's part in an account event, such as a login: it finds the
// credentials, has the account assess them, and tells the account what the app made of them.
//
//	attempt := event.Read(r, query, maxBody, client)
//	if attempt.NeedsAssessment() {
//		findings, err := attempt.Assess(ctx, accounts, now)
//	}
//	ownsDevice, err := attempt.End(accounts, ending, now)
//
// Read only reads the request. No record is written before Assess.
package login

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/internal/account"
	"github.com/riskgate/caddy-riskgate/internal/client/purpose"
	"github.com/riskgate/caddy-riskgate/internal/scan/inspect"
	"github.com/riskgate/caddy-riskgate/policy"
)

// The headers in which an app can say what became of an attempt, and whose it was.
const (
	HeaderStatus = "Riskgate-Event-Status"
	HeaderUser   = "Riskgate-User"
)

// Where client.js puts its one-time token.
const (
	HeaderToken = "Riskgate-Token"
	tokenField  = "riskgate_token"
)

// Attempt is one request's part in an account event. Only that request's goroutine uses it.
type Attempt struct {
	details account.Attempt
	event   *Event // nil for one that an API call describes
	// assessment is nil for a request that has not turned out to be an event.
	assessment *account.Assessment
	status     account.Status
	unreadable error
	rest       *inspect.Rest

	needsAssessment bool
	// mayBePage is set if the request may only have asked for the form, with a name filled in.
	mayBePage bool
	// unclear is set if a success may not be that of the name and password that were found.
	unclear bool
	// wasSignedIn is set if it has a name, and already had the cookie that shows a success.
	wasSignedIn bool
	isRead      bool
	// hasProof is set if more than the status or type of the app's answer says what became of it.
	hasProof bool
}

// Read finds the attempt in a proxied request, and leaves the request as it came.
// client says who makes it: all but the event and the credentials.
func (e *Event) Read(r *http.Request, query string, maxBody int64, client account.Attempt) *Attempt {
	found, unreadable := e.findCredentials(r, query, maxBody)
	a := &Attempt{
		details:    client,
		event:      e,
		status:     account.Attempted,
		unreadable: unreadable,
		rest:       found.rest,
		isRead:     purpose.IsRead(r),
	}
	details := &a.details
	details.Event = strings.ToLower(cmp.Or(e.Name, "login"))
	details.Device = cmp.Or(details.Device, uuid.New())
	details.Names, details.Password, details.Guesses = found.names, found.password, found.guesses
	details.BasicLength = found.basicLength
	details.OnePassword = e.Password.isSet()

	hasName := len(found.names) > 0
	a.mayBePage = a.isRead && len(e.User.Fields)+len(e.User.Query) > 0 && !found.isBasic
	// An app may prefer a session to Basic credentials, and renew its cookie.
	a.wasSignedIn = hasName && e.hasSuccessCookie(func(pattern string) bool { return cookiesIn(r, pattern) != nil })
	a.unclear = hasName && (details.OnePassword && found.password == "" || found.isBasic && a.wasSignedIn)
	// Logins often share a URL with other forms. With nowhere to look for a name, any of them may be one.
	isOtherForm := account.IsLogin(details.Event) && e.namesUser() && !found.offersPassword
	a.needsAssessment = hasName || unreadable != nil || !a.isRead && !isOtherForm
	return a
}

// FindToken returns the one-time token that client.js added to a login, or "".
func (e *Event) FindToken(r *http.Request, maxBody int64) string {
	if text := r.Header.Get(HeaderToken); text != "" || len(e.User.Fields) == 0 {
		return text
	}
	found := inspect.Find(r, "", maxBody, inspect.Field{Name: tokenField}) // Read reports what is wrong with the body.
	return append(found.Values, "")[0]
}

// Described returns the attempt that an API call describes. The user is empty if it gave no name.
func Described(client account.Attempt, event, user string, status account.Status) *Attempt {
	a := &Attempt{details: client, status: status, needsAssessment: true}
	a.details.Event = event
	if user != "" {
		a.details.Names = []string{user}
	}
	return a
}

// NeedsAssessment reports whether the request may be an event, and Assess has not been called.
func (a *Attempt) NeedsAssessment() bool { return a.needsAssessment }

// Unreadable returns why the request could not be searched, or nil.
func (a *Attempt) Unreadable() error { return a.unreadable }

// Rest returns what has not been searched of a large upload, or nil. The caller has it guarded.
func (a *Attempt) Rest() *inspect.Rest { return a.rest }

// Device returns the id that the client's device has, or is to get.
func (a *Attempt) Device() uuid.UUID { return a.details.Device }

// Assess counts the attempt against its account, and returns the evidence.
func (a *Attempt) Assess(ctx context.Context, accounts *account.Tracker, now time.Time) (findings []evaluate.Finding, err error) {
	a.needsAssessment = false
	a.assessment, err = accounts.Assess(ctx, a.details, a.status, now)
	a.details.Password = ""
	if a.assessment == nil {
		return nil, err
	}
	findings = slices.Clone(a.assessment.Findings)
	if err != nil {
		// A record that could not be read makes the owner look like a stranger. A lock that was read stands.
		findings = slices.DeleteFunc(findings, func(f evaluate.Finding) bool { return f.Factor < 2 })
	}
	return findings, err
}

// LockedFor returns how long the client must wait after too many attempts. It is zero for a nil Attempt.
func (a *Attempt) LockedFor() time.Duration {
	if a == nil || a.assessment == nil {
		return 0
	}
	return a.assessment.LockedFor
}

// HasSignedIn reports whether the app has stated a success, or set the cookie that shows one.
func (a *Attempt) HasSignedIn() bool { return a.status == account.Successful && a.hasProof }

// Summary is what a snapshot says of an attempt.
type Summary struct {
	// Event is empty if the request has not turned out to be one.
	Event  string
	Status account.Status
	// Account is zero if the attempt names none.
	Account account.ID
}

// Summary returns the zero Summary for a nil Attempt.
func (a *Attempt) Summary() Summary {
	switch {
	case a == nil:
		return Summary{}
	case a.needsAssessment: // It was refused first.
		return Summary{Event: a.details.Event, Status: a.status}
	case a.assessment == nil:
		return Summary{Status: a.status}
	}
	return Summary{Event: a.details.Event, Status: a.status, Account: a.assessment.Account}
}

// Ending is how an attempt's request ended.
type Ending struct {
	// Decision is the gate's, and Refused is set if that kept the request from the app.
	Decision policy.Decision
	Refused  bool
	// Status and Header are the app's answer. A Status with no Header is the server's own error.
	Status int
	Header http.Header
	// Stated is what an API's caller says became of the attempt.
	Stated account.Status
}

// End tells the account what became of the attempt. It reports whether the client's device has
// shown that it belongs to the account.
func (a *Attempt) End(accounts *account.Tracker, ending Ending, now time.Time) (ownsDevice bool, err error) {
	outcome := account.Outcome{Status: account.Unknown}
	switch {
	case a.rest.WasCut():
		// The app may have acted on what came before the cut, so the guess is not given back.
	case ending.Stated == account.Attempted && ending.Decision == policy.Block && ending.Refused:
		return false, a.Withdraw(now)
	case ending.Stated != "":
		outcome.Status = ending.Stated
	case ending.Refused:
		return false, a.Withdraw(now)
	case ending.Header != nil:
		return a.learnFromApp(accounts, ending, now)
	case ending.Status == http.StatusBadGateway || ending.Status == http.StatusServiceUnavailable:
		return false, a.Withdraw(now) // Trying again during an outage must not lock anyone out.
	case ending.Status == http.StatusUnauthorized || ending.Status == http.StatusForbidden:
		outcome.Status = account.Failed
	}
	return false, a.settle(outcome, ending.Decision, now)
}

// Withdraw gives back the guess of an attempt that the app never judged.
func (a *Attempt) Withdraw(now time.Time) error {
	if a.assessment == nil {
		return nil
	}
	return a.assessment.Withdraw(context.Background(), now)
}

func (a *Attempt) learnFromApp(accounts *account.Tracker, ending Ending, now time.Time) (ownsDevice bool, err error) {
	outcome := account.Outcome{User: strings.TrimSpace(ending.Header.Get(HeaderUser))}
	signedIn, isGuest := a.event.signedInAs(ending.Header, now)
	isOthers := isGuest || signedIn != "" && !a.mayBeFor(signedIn)
	if outcome.User == "" && len(a.details.Names) == 0 && !a.isRead && !isOthers {
		outcome.User = signedIn
	}
	outcome.Status, outcome.Stated = account.ParseStatus(ending.Header.Get(HeaderStatus))
	switch {
	case outcome.Stated:
	case a.mayBePage && outcome.User == "":
		outcome.Status = account.Unknown
	default:
		outcome.Status = a.event.statusOf(ending.Status, ending.Header, now)
	}
	if outcome.Status == account.Successful {
		outcome.Session = a.event.sessionSetBy(ending.Header, now)
	}
	if (a.unclear || isOthers) && !outcome.Stated && outcome.Status == account.Successful {
		outcome.Status = account.Unknown
	}
	a.hasProof = outcome.Stated || a.event.hasSuccessCookie(func(pattern string) bool {
		return cookieSetBy(ending.Header, pattern, now) != ""
	})
	appCallsItEvent := outcome.User != "" || outcome.Stated && !a.isRead
	if a.assessment == nil && appCallsItEvent && outcome.Status != account.Unknown {
		a.status = outcome.Status
		_, err = a.Assess(context.Background(), accounts, now) // It is too late to act on the findings.
	}
	err = errors.Join(err, a.settle(outcome, ending.Decision, now))
	return a.Summary().Account != account.ID{} && outcome.Status == account.Successful, err
}

// mayBeFor reports whether the account that the app says is signed in can be the attempt's. An app also
// sets its cookies when it renews a session or makes an account, whatever name the request has.
func (a *Attempt) mayBeFor(signedIn string) bool {
	return len(a.details.Names) == 0 || slices.ContainsFunc(a.details.Names, func(typed string) bool {
		return account.AreAlike(typed, signedIn) || strings.Contains(typed, "@") && !a.wasSignedIn
	})
}

func (a *Attempt) settle(outcome account.Outcome, decision policy.Decision, now time.Time) error {
	a.status = outcome.Status
	if a.assessment == nil {
		return nil
	}
	outcome.Challenged = decision == policy.Challenge
	outcome.Blocked = decision == policy.Block
	return a.assessment.Settle(context.Background(), outcome, now)
}
