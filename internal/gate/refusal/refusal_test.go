package refusal

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/client/useragent"
	"github.com/riskgate/caddy-riskgate/internal/proof/challenge"
	"github.com/riskgate/caddy-riskgate/internal/proof/page"
	"github.com/riskgate/caddy-riskgate/internal/proof/pass"
	"github.com/riskgate/caddy-riskgate/internal/scan/inspect"
	"github.com/riskgate/caddy-riskgate/internal/state"
	"github.com/riskgate/caddy-riskgate/policy"
)

const firefox = "Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0"

var now = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

func newWriter() *Writer {
	secrets, store := []string{"a secret that is long enough for any test"}, state.NewMemory(1<<10)
	passes := pass.NewKeeper(secrets, store)
	challenges := challenge.NewIssuer(secrets, passes, store)
	writer := NewWriter(secrets, passes, challenges, store)
	return writer
}

// completed gives a refusal the default style, and a browser to refuse.
func completed(f Refusal) *Refusal {
	builtIn := Reply{Status: http.StatusForbidden, Page: page.BuiltIn()}
	f.Style = &Style{Challenge: builtIn, Block: builtIn, Difficulty: 1, PassLifetime: time.Hour}
	f.Client = Client{Time: now, Agent: useragent.Parse(firefox), Path: "/a", Jar: pass.Jar{Site: "a.test"}}
	return &f
}

func requestIn(mode, form string) *http.Request {
	r := httptest.NewRequest("GET", "/a", strings.NewReader(form))
	r.Header = http.Header{"Sec-Fetch-Mode": {mode}, "Sec-Fetch-Site": {"same-origin"}}
	if form != "" {
		r.Method = "POST"
		r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	return r
}

func send(t *testing.T, writer *Writer, r *http.Request, f *Refusal) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	answer := writer.Prepare(w.Header(), r, f)
	if err := answer.Send(w); err != nil {
		t.Error(err)
	}
	return w
}

func TestAPersonGetsAPageAndAProgramGetsJSON(t *testing.T) {
	writer := newWriter()
	var refusals sync.WaitGroup
	for n, test := range []struct {
		refusal Refusal
		want    string // the status and Retry-After
	}{
		{Refusal{Decision: policy.Block}, "403 "},
		{Refusal{Decision: policy.Challenge}, "403 "},
		{Refusal{Decision: policy.Block, Unreadable: inspect.ErrTooLarge}, "413 "},
		{Refusal{Decision: policy.Block, Retry: policy.RetryBusy}, "503 10"},
		{Refusal{Decision: policy.Block, Retry: policy.RetryLimit, RetryAfter: 1500 * time.Millisecond}, "429 2"},
		{Refusal{Decision: policy.Block, LockedFor: 15 * time.Minute}, "429 900"},
	} {
		for mode, kind := range map[string]string{"navigate": "text/html", "cors": "application/json"} {
			refusals.Go(func() {
				f := completed(test.refusal)
				f.RequestID = fmt.Sprint("request-", n, mode)
				w := send(t, writer, requestIn(mode, ""), f)
				got := fmt.Sprint(w.Code, " ", w.Header().Get("Retry-After"))
				if got != test.want || !strings.HasPrefix(w.Header().Get("Content-Type"), kind) || !strings.Contains(w.Body.String(), f.RequestID) {
					t.Errorf("%+v in mode %s: %s, %v", test.refusal, mode, got, w.Header())
				}
			})
		}
	}
	refusals.Wait()
}

func TestALockoutSaysWhenToTryAgainAndHoldsNoPassword(t *testing.T) {
	for language, want := range map[string][]string{
		"en": {"Too many attempts", "Try again in 15 min.", "signed in with before"},
		"de": {"Zu viele Versuche", "15", "angemeldet haben"},
	} {
		r := requestIn("navigate", "user=ann&password=quince")
		r.Header.Set("Accept-Language", language)
		body := send(t, newWriter(), r, completed(Refusal{Decision: policy.Block, LockedFor: 15 * time.Minute})).Body.String()
		for _, text := range want {
			if !strings.Contains(body, text) {
				t.Errorf("the page lacks %q:\n%s", text, body)
			}
		}
		if strings.Contains(body, "quince") || strings.Contains(body, "refresh") {
			t.Errorf("the page could make another attempt:\n%s", body)
		}
	}
}

func TestOnlyABlockIsLeftToTheErrorRoutes(t *testing.T) {
	for _, refusal := range []Refusal{{Decision: policy.Block}, {Decision: policy.Challenge}, {
		Decision: policy.Block,
		Retry:    policy.RetryBusy,
	}} {
		f := completed(refusal)
		f.Style.UsesErrorRoutes = true
		want := f.Decision == policy.Block && f.Retry == ""
		if got := newWriter().Prepare(http.Header{}, requestIn("navigate", ""), f); got.ForErrorRoutes != want {
			t.Errorf("%+v: %t", refusal, got.ForErrorRoutes)
		}
	}
}

func TestTheBusyPageKeepsAPlaceForItsOwnURL(t *testing.T) {
	writer, f := newWriter(), completed(Refusal{Decision: policy.Block, Retry: policy.RetryBusy})
	again := requestIn("navigate", "")
	for _, cookie := range send(t, writer, requestIn("navigate", ""), f).Result().Cookies() {
		again.AddCookie(cookie)
	}
	client := f.Client
	client.Cookies = pass.TakeCookies(again.Header)
	if got := writer.FirstTried(&client); !got.Equal(now) {
		t.Errorf("for its URL: %s", got)
	}
	client.Query = "other"
	if got := writer.FirstTried(&client); !got.IsZero() {
		t.Errorf("for another: %s", got)
	}
}
