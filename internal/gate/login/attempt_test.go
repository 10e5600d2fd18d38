package login

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/internal/account"
	"github.com/riskgate/caddy-riskgate/internal/scan/inspect"
	"github.com/riskgate/caddy-riskgate/internal/state"
	"github.com/riskgate/caddy-riskgate/policy"
)

const maxBody = 1000

var (
	now       = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	formLogin = Event{
		User:      Sources{Fields: []inspect.Field{{Name: "u"}}},
		Password:  Sources{Fields: []inspect.Field{{Name: "p"}}},
		Successes: []ResponseMatcher{{Match: func(status int, _ http.Header) bool { return status == http.StatusFound }}},
	}
	stranger = account.Attempt{Site: "a.test", Addr: netip.MustParseAddr("192.0.2.1"), Limit: account.DefaultLimit}
	failed   = Ending{Decision: policy.Allow, Status: http.StatusOK, Header: http.Header{}}
)

func trackerOn(ledger state.Ledger) *account.Tracker {
	return account.NewTracker(ledger, []string{"a secret that is long enough for any test"}, func() {})
}

func posted(contentType, body string) *http.Request {
	r := httptest.NewRequest("POST", "/", strings.NewReader(body))
	r.Header.Set("Content-Type", contentType)
	return r
}

func guess(n int) *Attempt {
	return formLogin.Read(posted("application/x-www-form-urlencoded", fmt.Sprint("u=ann&p=", n)), "", maxBody, stranger)
}

func isLocked(findings []evaluate.Finding) bool {
	return slices.ContainsFunc(findings, func(f evaluate.Finding) bool {
		return f.Signal == evaluate.BruteForce && f.Factor >= 2
	})
}

// try ends an attempt in the given way unless the account is locked, and reports whether it was let in.
func try(t *testing.T, accounts *account.Tracker, attempt *Attempt, ending Ending) (wasLetIn bool) {
	findings, assessErr := attempt.Assess(t.Context(), accounts, now)
	if isLocked(findings) {
		ending = Ending{Decision: policy.Block, Refused: true}
	}
	if _, err := attempt.End(accounts, ending, now); err != nil || assessErr != nil {
		t.Error(assessErr, err)
	}
	return !isLocked(findings)
}

func TestOnlyWhatMayBeALoginNeedsAssessment(t *testing.T) {
	inQuery := Event{User: Sources{Query: []string{"u"}}, Password: Sources{Query: []string{"p"}}}
	for _, test := range []struct {
		event       Event
		query, body string
		want        bool
	}{
		{formLogin, "", "u=ann&p=x", true},
		{formLogin, "u=ann", "", true},
		{formLogin, "", "p=x", true},
		{formLogin, "", "text=" + strings.Repeat("x", maxBody), true},
		{formLogin, "", "text=hello", false},
		{inQuery, "%75=ann", strings.Repeat("x", 2*maxBody), true},
		{inQuery, "p=x", "", true},
		{inQuery, "", "u=ann&p=" + strings.Repeat("x", 2*maxBody), false},
	} {
		r := posted("application/x-www-form-urlencoded", test.body)
		got := test.event.Read(r, test.query, maxBody, stranger).NeedsAssessment()
		if left, _ := io.ReadAll(r.Body); got != test.want || string(left) != test.body {
			t.Errorf("%q with %.20q: %t, and %d bytes are left", test.query, test.body, got, len(left))
		}
	}
}

func TestGuessesAtOnceShareOneBudget(t *testing.T) {
	accounts := trackerOn(state.NewVolatile(1000))
	var letIn atomic.Int32
	var guesses sync.WaitGroup
	for n := range 30 {
		guesses.Go(func() {
			if try(t, accounts, guess(n), failed) {
				letIn.Add(1)
			}
		})
	}
	guesses.Wait()
	if letIn.Load() != 10 {
		t.Errorf("%d guesses were let in", letIn.Load())
	}
}

func TestAGuessIsGivenBackOnlyIfTheAppCannotHaveJudgedIt(t *testing.T) {
	cutOff := func(int) *Attempt {
		const part = "--bound\r\nContent-Disposition: form-data; name="
		body := part + "file\r\n\r\n" + strings.Repeat("x", 2*maxBody) + "\r\n" + part + "u\r\n\r\nbob\r\n--bound--\r\n"
		r := posted("multipart/form-data; boundary=bound", body)
		attempt := formLogin.Read(r, "u=ann", maxBody, stranger)
		attempt.Rest().Guard(r)
		if _, err := io.ReadAll(r.Body); !errors.Is(err, inspect.ErrLateField) {
			t.Errorf("reading the upload: %v", err)
		}
		return attempt
	}
	refused := Ending{Decision: policy.Block, Refused: true}
	for name, test := range map[string]struct {
		attempt func(int) *Attempt
		ending  Ending
		want    int
	}{
		"refused":           {guess, refused, 15},
		"the app is down":   {guess, Ending{Status: http.StatusBadGateway}, 15},
		"the app timed out": {guess, Ending{Status: http.StatusGatewayTimeout}, 10},
		"cut off":           {cutOff, refused, 10},
	} {
		accounts, letIn := trackerOn(state.NewVolatile(1000)), 0
		for n := range 15 {
			if try(t, accounts, test.attempt(n), test.ending) {
				letIn++
			}
		}
		if letIn != test.want {
			t.Errorf("%s: %d were let in", name, letIn)
		}
	}
}

func TestASuccessEarnsTheDevice(t *testing.T) {
	accounts, attempt := trackerOn(state.NewVolatile(1000)), guess(0)
	_, _ = attempt.Assess(t.Context(), accounts, now)
	ownsDevice, err := attempt.End(accounts, Ending{Status: http.StatusFound, Header: http.Header{}}, now)
	if got := attempt.Summary(); !ownsDevice || err != nil || got.Event != "login" || got.Status != account.Successful {
		t.Errorf("%+v, %t, %v", got, ownsDevice, err)
	}
}

// failingLedger does its work, and then reports a failure.
type failingLedger struct {
	state.Ledger
	err error
}

func (l *failingLedger) Update(ctx context.Context, key state.Key, now time.Time, change func([]byte) (*state.Record, error)) error {
	return errors.Join(l.Ledger.Update(ctx, key, now, change), l.err)
}

func TestALockStandsThroughAFault(t *testing.T) {
	ledger := &failingLedger{Ledger: state.NewVolatile(1000)}
	accounts := trackerOn(ledger)
	for n := range 10 {
		try(t, accounts, guess(n), failed)
	}
	ledger.err = errors.New("the disk is failing")
	if findings, err := guess(10).Assess(t.Context(), accounts, now); err == nil || !isLocked(findings) {
		t.Errorf("%v, %v", findings, err)
	}
}

func TestOnlyAnEventSaysWhichNamesAreGuests(t *testing.T) {
	for cookie, want := range map[string]bool{"name": true, "name!=guest-*": true, "name!=~*": false} {
		event := formLogin
		event.UserCookies = []string{cookie}
		attempt := event.Read(posted("application/x-www-form-urlencoded", "u=~ann&p=x"), "", maxBody, stranger)
		signedIn := Ending{Decision: policy.Allow, Status: http.StatusFound, Header: http.Header{"Set-Cookie": {"name=~ann"}}}
		try(t, trackerOn(state.NewVolatile(100)), attempt, signedIn)
		if got := attempt.Summary().Status; (got == account.Successful) != want {
			t.Errorf("under %s, the login is %s", cookie, got)
		}
	}
}
