package challenge

import (
	"encoding/base64"
	"errors"
	"net/http/httptest"
	"runtime"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/client/probe"
	"github.com/riskgate/caddy-riskgate/internal/proof/pass"
	"github.com/riskgate/caddy-riskgate/internal/state"
)

var (
	noon  = time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)
	terms = Terms{Difficulty: MinDifficulty, Jar: pass.Jar{Site: "a.example"}, PassLifetime: time.Hour}
)

func issuer(store state.Store) *Issuer {
	passes := pass.NewKeeper([]string{"secret"}, store)
	i := NewIssuer([]string{"secret"}, passes, store)
	return i
}

func solve(p Puzzle) answer {
	a := answer{Challenge: p.Token, Nonces: make([]uint32, p.Count), Browser: &probe.Report{Navigator: probe.Navigator{UserAgent: "Mozilla"}}}
	for i := range a.Nonces {
		for zeroBits(p.Seed, uint32(i), a.Nonces[i]) < p.Bits {
			a.Nonces[i]++
		}
	}
	return a
}

func TestRedeem(t *testing.T) {
	i := issuer(state.NewMemory(state.DefaultCapacity))
	right := solve(i.Issue("a.example", terms, noon))
	oneWrong := answer{Challenge: right.Challenge, Nonces: append(right.Nonces[:puzzleCount-1:puzzleCount-1], right.Nonces[puzzleCount-1]-1), Browser: right.Browser}
	anothers := answer{Challenge: i.Issue("a.example", terms, noon).Token, Nonces: right.Nonces, Browser: right.Browser}
	// In order: no refusal may spoil the right answer.
	for _, test := range []struct {
		host  string
		after time.Duration
		answer
		want error
	}{
		{"b.example", 0, right, errInvalid},
		{"a.example", lifetime + time.Second, right, errExpired},
		{"a.example", 0, oneWrong, errWrong},
		{"a.example", 0, anothers, errWrong},
		{"a.example", 0, answer{Challenge: right.Challenge, Nonces: right.Nonces}, errWrong},
		{"a.example", lifetime, right, nil},
		{"a.example", lifetime, right, errReplayed},
	} {
		_, cookie, refusal := i.redeem(t.Context(), Call{Host: test.host, Now: noon.Add(test.after)}, test.answer)
		if !errors.Is(refusal, test.want) || (cookie != nil) != (test.want == nil) {
			t.Errorf("got cookie %v and refusal %v, want %v", cookie, refusal, test.want)
		}
	}
}

func TestAByteMovedToTheNextSignedFieldIsRefused(t *testing.T) {
	i := issuer(nil)
	raw, _ := base64.RawURLEncoding.DecodeString(i.Issue("a.example", terms, noon).Token)
	for at := range len(raw) - 1 {
		moved := append([]byte(nil), raw...)
		moved[at], moved[at+1] = moved[at+1], moved[at]
		if _, _, err := i.open(Call{Host: "a.example"}, base64.RawURLEncoding.EncodeToString(moved)); err == nil && raw[at] != raw[at+1] {
			t.Errorf("bytes %d and %d changed places unnoticed", at, at+1)
		}
	}
}

func TestAMillionUnansweredChallengesTakeNoMemory(t *testing.T) {
	heap := func() int64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int64(stats.HeapAlloc)
	}
	i := issuer(nil) // Touching the store would panic.
	before := heap()
	for range 1_000_000 {
		i.Issue("a.example", terms, noon)
	}
	if grown := heap() - before; grown > 1<<20 {
		t.Errorf("the heap grew by %d bytes", grown)
	}
	runtime.KeepAlive(i)
}

func TestOnlyASameOriginFormIsReplayed(t *testing.T) {
	for name, test := range map[string]struct{ method, fetchSite, origin, want string }{
		"GET":                      {"GET", "cross-site", "", Reload},
		"same-origin form":         {"POST", "same-origin", "", Replay},
		"no form's method":         {"PUT", "same-origin", "", Resend},
		"plain HTTP":               {"POST", "", "http://a.example", Replay},
		"plain HTTP, cross-site":   {"POST", "", "http://a.example.evil.example", Resend},
		"plain HTTP, another port": {"POST", "", "http://a.example:81", Resend},
		"null origin":              {"POST", "", "null", Resend},
		"no origin":                {"POST", "", "", Resend},
		"from a subdomain":         {"POST", "same-site", "http://a.example", Resend},
		"cross-site":               {"POST", "cross-site", "http://a.example", Resend},
	} {
		r := httptest.NewRequest(test.method, "http://a.example/", nil)
		r.Header = map[string][]string{"Sec-Fetch-Site": {test.fetchSite}, "Origin": {test.origin}}
		if got := PlanResume(r); got.Action != test.want {
			t.Errorf("%s: got %s, want %s", name, got.Action, test.want)
		}
	}
}
