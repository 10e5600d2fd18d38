package refusal

import (
	"encoding/base64"
	"io"
	"net/http"
	"regexp"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/gate/form"
	"github.com/riskgate/caddy-riskgate/internal/proof/challenge"
	"github.com/riskgate/caddy-riskgate/internal/scan/inspect"
	"github.com/riskgate/caddy-riskgate/internal/scan/spool"
	"github.com/riskgate/caddy-riskgate/policy"
)

var refusalsForNow = map[string]Refusal{
	"a challenge":   {Decision: policy.Challenge},
	"the busy page": {Decision: policy.Block, Retry: policy.RetryBusy},
	"a long limit":  {Decision: policy.Block, Retry: policy.RetryLimit, RetryAfter: time.Hour},
}

var resumeAttribute = regexp.MustCompile(`data-resume="(\w+)"`)

// planOf returns how a page resumes, and its copy of the form or "none".
func planOf(t *testing.T, r *http.Request, f Refusal) (action, held string) {
	page := send(t, newWriter(), r, completed(f)).Body.String()
	action = resumeAttribute.FindStringSubmatch(page)[1]
	_, rest, found := strings.Cut(page, `data-body="`)
	if !found {
		return action, "none"
	}
	encoded, _, _ := strings.Cut(rest, `"`)
	body, err := base64.StdEncoding.DecodeString(encoded)
	if err != nil {
		t.Error(err)
	}
	return action, string(body)
}

func TestAPageCarriesOnlyAWholeFormThatItMaySendAgain(t *testing.T) {
	const text = "text=\xff</script>{{env}}"
	for name, test := range map[string]struct {
		change       func(*http.Request, *Refusal)
		action, held string
	}{
		"a form":              {func(*http.Request, *Refusal) {}, challenge.Replay, text},
		"another site's":      {func(r *http.Request, _ *Refusal) { r.Header.Set("Sec-Fetch-Site", "cross-site") }, challenge.Resend, "none"},
		"one the app has had": {func(_ *http.Request, f *Refusal) { f.HasReachedApp = true }, challenge.Resend, "none"},
		"one cut short":       {func(r *http.Request, _ *Refusal) { r.ContentLength++ }, challenge.Replay, "none"},
		"one of unknown size": {func(r *http.Request, _ *Refusal) { r.ContentLength = -1 }, challenge.Replay, "none"},
		"one that breaks off": {
			func(r *http.Request, _ *Refusal) { r.Body = io.NopCloser(iotest.ErrReader(io.ErrUnexpectedEOF)) }, challenge.Replay, "none",
		},
	} {
		for kind, f := range refusalsForNow {
			r := requestIn("navigate", text)
			test.change(r, &f)
			if action, held := planOf(t, r, f); action != test.action || held != test.held {
				t.Errorf("%s, at %s: %s with %q", name, kind, action, held)
			}
		}
	}
}

func TestTheLargestFormThatAPageCarries(t *testing.T) {
	largest := strings.Repeat("x", challenge.MaxReplaySize)
	for body, want := range map[string]string{largest: largest, largest + "x": "none"} {
		if action, held := planOf(t, requestIn("navigate", body), refusalsForNow["a challenge"]); action != challenge.Replay || held != want {
			t.Errorf("%d bytes: %s with %d", len(body), action, len(held))
		}
	}
}

func TestUploadsThatTakeAllTheRoomCostNobodyAForm(t *testing.T) {
	defer func(store *spool.Store) { largeForms = store }(largeForms)
	largeForms = spool.InMemory(0)
	for body, want := range map[string]string{"user=ann": "user=ann", strings.Repeat("x", maxSmallForm+1): "none"} {
		if action, held := planOf(t, requestIn("navigate", body), refusalsForNow["a challenge"]); action != challenge.Replay || held != want {
			t.Errorf("%d bytes: %s with %d", len(body), action, len(held))
		}
	}
}

func TestAFormThatIsTooLargeIsToldSo(t *testing.T) {
	for err, want := range map[error]string{
		form.TooLargeError{MaxSize: 25 << 20}: "Size limit: <bdi>25 MiB",
		form.TooLargeError{MaxSize: 10e6}:     "Size limit: <bdi>10 MB",
		inspect.ErrTooLarge:                   "Go back and make it smaller",
	} {
		r := requestIn("navigate", "a=1")
		w := send(t, newWriter(), r, completed(Refusal{Decision: policy.Block, Unreadable: err}))
		if left, _ := io.ReadAll(r.Body); len(left) > 0 {
			t.Error("the page came while the browser was still sending")
		}
		if page := w.Body.String(); w.Code != 413 || !strings.Contains(page, "<h1>Too large to send") || !strings.Contains(page, want) {
			t.Errorf("%d, and no %q in:\n%s", w.Code, want, page)
		}
	}
}

func BenchmarkChallengedForm(b *testing.B) {
	for name, size := range map[string]int{"none": 0, "1KiB": 1 << 10, "32MiB": challenge.MaxReplaySize} {
		b.Run(name, func(b *testing.B) {
			writer, body := newWriter(), strings.Repeat("x", size)
			for b.Loop() {
				w := discarded{}
				answer := writer.Prepare(w.Header(), requestIn("navigate", body), completed(refusalsForNow["a challenge"]))
				if err := answer.Send(w); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

// discarded is a response that nobody reads.
type discarded http.Header

func (d discarded) Header() http.Header       { return http.Header(d) }
func (discarded) Write(p []byte) (int, error) { return len(p), nil }
func (discarded) WriteHeader(int)             {}
