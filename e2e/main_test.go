// Package e2e tests a real Caddy process in front of a real app.
//
// Tests that mostly wait for a timer, and have no short deadline, run in parallel once
// the others are done. The rest need the processor to themselves.
package e2e

import (
	"os"
	"strings"
	"testing"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

func TestMain(m *testing.M) { os.Exit(testbed.Main(m)) }

type (
	config  = testbed.Config
	request = testbed.Request
	header  = testbed.Header
)

var (
	chrome, fetch, suspicious, curl = testbed.Chrome, testbed.Fetch, testbed.Suspicious, testbed.Curl

	start, must = testbed.Start, testbed.Must
)

// gate returns a riskgate directive with options. Its challenge is quick to solve,
// and it does not mind that all of a test's load comes from one address.
func gate(options ...string) string {
	return "riskgate {\ndifficulty 1\nhigh_rate off\n" + strings.Join(options, "\n") + "\n}\n"
}

func rule(name, action string, matchers ...string) string {
	return "rule " + name + " " + action + " {\n" + strings.Join(matchers, "\n") + "\n}\n"
}

func equal[T comparable](t testing.TB, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func contains(t testing.TB, what, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%s lacks %q:\n%s", what, part, text)
		}
	}
}

func lacks(t testing.TB, what, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if at := strings.Index(text, part); at >= 0 {
			t.Errorf("%s holds %q: …%s…", what, part, text[max(at-300, 0):min(at+100, len(text))])
		}
	}
}
