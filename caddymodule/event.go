package caddymodule

import (
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/riskgate/caddy-riskgate/internal/gate/login"
	"github.com/riskgate/caddy-riskgate/internal/util/validate"
)

const largestMaxBody = 64 << 20

// AccountEvent says what a gate's requests are to an account. It is for the modes risk and full.
type AccountEvent struct {
	// What the requests do, such as "login" (default), "step_up" or "password_change".
	Event string `json:"event,omitempty"`

	// Where a request names its account.
	Users []UserSource `json:"users,omitempty"`

	// Where a request has its password. With it, attempts with the same name and password are
	// one guess, and a run of successes with different passwords is not believed.
	Passwords []UserSource `json:"passwords,omitempty"`

	// Whether a request that does not name a password's field, as it is spelt here, is some other form. It is then not parsed.
	PasswordRequired bool `json:"password_required,omitempty"`

	// How to tell from the response what happened. A match for "failed" wins. If only
	// one status has matchers, the other is assumed: a success only below 400.
	Outcomes []OutcomeMatcher `json:"outcomes,omitempty"`

	// The largest body that is searched for the user or a form, in bytes. A larger one is
	// refused, unless it is a multipart upload that names no user after that size. Default: 1 MiB.
	MaxBody int64 `json:"max_body,omitempty"`
}

// UserSource is one place where a request names its account, or has its password.
type UserSource struct {
	// "form", "json", "query", "xml", "header" or, for a name, "placeholder". The first two both
	// search the query and every kind of body, since many apps accept any. "set_cookie" is a cookie in
	// which the answer names who has signed in, for a request that names nobody, such as a second factor.
	// Its name may end in "!=" and a pattern for the names whose success is not believed.
	// "session" is a cookie that a login ties to its account, and by which other events then find that.
	From string `json:"from"`

	// The field, the path, the header, or the text with placeholders.
	Name string `json:"name"`
}

// check takes the places that an option may name besides the parts of a request.
func (s UserSource) check(option string, otherPlaces ...string) error {
	if s.From == "" || s.Name == "" {
		return fmt.Errorf("a %s needs both where it is from and a name", option)
	}
	places := append([]string{"form", "json", "query", "xml", "header"}, otherPlaces...)
	return errors.Join(validate.Choice(option, s.From, places...), new(login.Sources).Add(s.From, s.Name))
}

// OutcomeMatcher recognizes a response.
type OutcomeMatcher struct {
	// "successful" or "failed".
	Status string `json:"status"`

	Match caddyhttp.ResponseMatcher `json:"match"`

	// A cookie that must be set, to a value that is not empty or expired. A * matches anything.
	Cookie string `json:"cookie,omitempty"`
}

func (e *AccountEvent) isSet() bool {
	return e.Event != "" || e.Users != nil || e.Passwords != nil || e.Outcomes != nil
}

func (e *AccountEvent) checkEvent() (err error) {
	if e.Event != "" && !ruleName.MatchString(e.Event) {
		return fmt.Errorf("event %q must be up to 64 letters, digits, dots, dashes and underscores", e.Event)
	}
	if e.PasswordRequired && !slices.ContainsFunc(e.Passwords, func(p UserSource) bool { return p.From == "form" }) {
		return errors.New("password_required needs the password's field: put it after a line such as password form pwd")
	}
	for _, user := range e.Users {
		err = errors.Join(err, user.check("user", "placeholder", "set_cookie", "session"))
	}
	for _, password := range e.Passwords {
		err = errors.Join(err, password.check("password"))
	}
	for _, outcome := range e.Outcomes {
		if outcome.Status == "" || outcome.Match.StatusCode == nil && outcome.Match.Headers == nil && outcome.Cookie == "" {
			return errors.New("an outcome needs a status and a matcher; write it like: outcome failed status 401")
		}
		err = errors.Join(err, validate.Choice("outcome", outcome.Status, "successful", "failed"))
	}
	return errors.Join(err, validate.Optional("max_body", e.MaxBody, 1, largestMaxBody))
}

func (e *AccountEvent) forGate() login.Event {
	event := login.Event{Name: e.Event, NeedsPassword: e.PasswordRequired}
	for _, user := range e.Users {
		switch user.From {
		case "placeholder":
			event.UserTexts = append(event.UserTexts, func(r *http.Request) string {
				return replacerOf(r).ReplaceAll(user.Name, "")
			})
		case "set_cookie":
			event.UserCookies = append(event.UserCookies, user.Name)
		case "session":
			event.Sessions = append(event.Sessions, user.Name)
		default:
			_ = event.User.Add(user.From, user.Name) // checkEvent reports the error.
		}
	}
	for _, password := range e.Passwords {
		_ = event.Password.Add(password.From, password.Name) // checkEvent reports the error.
	}
	for _, outcome := range e.Outcomes {
		matcher := login.ResponseMatcher{Match: outcome.Match.Match, Cookie: outcome.Cookie}
		if outcome.Status == "failed" {
			event.Failures = append(event.Failures, matcher)
		} else {
			event.Successes = append(event.Successes, matcher)
		}
	}
	return event
}
