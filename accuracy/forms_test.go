//go:build accuracy

package accuracy

import (
	"encoding/json"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/riskgate/caddy-riskgate/internal/scan/content"
	"github.com/riskgate/caddy-riskgate/internal/scan/corpus"
	"github.com/riskgate/caddy-riskgate/internal/scan/email"
)

func messages(t *testing.T, path string) []corpus.Message {
	all, err := corpus.Messages(path)
	if err != nil {
		t.Fatal(err)
	}
	return all
}

// The floors are what the model can have while it holds so few customers. docs/accuracy.md gives the trade.
func TestPublicSpamSets(t *testing.T) {
	for name, target := range map[string]float64{"sms": 0.94, "youtube": 0.90} {
		var score, unlinked corpus.Score
		for _, m := range messages(t, corpus.Path(t, "spam/"+name+".jsonl")) {
			if !corpus.HeldOut(m.Text) {
				continue
			}
			report := content.BuiltIn().Judge(m.Text)
			score.Add(m.Label, report.Unwanted)
			if !slices.Contains(report.Flags, "link") {
				unlinked.Add(m.Label, report.Unwanted)
			}
		}
		t.Logf("%s, rows with no link: %s", name, unlinked)
		if t.Logf("%s: %s", name, score); score.F1() < target {
			t.Errorf("the floor for %s is an F1 of %.2f", name, target)
		}
	}
}

func TestContactForms(t *testing.T) {
	var score corpus.Score
	var rightKind, rightLanguage, squaredError float64
	heldOut := messages(t, "../internal/scan/content/messages/held-out.tsv")
	for _, m := range heldOut {
		r := content.BuiltIn().Judge(m.Text)
		score.Add(m.Label, r.Unwanted)
		squaredError += math.Pow(r.Unwanted-float64(min(m.Label, 1)), 2)
		if r.Categories[content.Labels[m.Label]] > r.Unwanted/2 {
			rightKind++
		}
		if r.Language == m.Language {
			rightLanguage++
		}
	}
	all := float64(len(heldOut))
	t.Logf("%s; Brier score %.3f; kind right for %.1f%%; language right for %.1f%%", score, squaredError/all, 100*rightKind/score.Unwanted, 100*rightLanguage/all)
	if score.Caught < 0.85*score.Unwanted || score.Flagged > 0.02*score.Genuine {
		t.Error("the target is at least 85% caught, with at most 2% of genuine messages flagged")
	}
}

func TestEmailAddresses(t *testing.T) {
	domains := corpus.Lines(t, "email/not-disposable.txt")
	for _, domain := range domains {
		if r := new(email.Checker).Check(t.Context(), nil, "ann@"+domain)[0]; r.Disposable || r.Suggestion != "" {
			t.Errorf("%s: %+v", domain, r)
		}
	}
	t.Logf("lasting domains checked: %d", len(domains))
	for _, line := range corpus.Lines(t, "email/syntax.jsonl") {
		var row struct{ Address, Label string }
		if err := json.Unmarshal([]byte(line), &row); err != nil {
			t.Fatal(err)
		}
		// A form's field holds an address, never a name with one in brackets.
		if _, err := email.Parse(row.Address); (err != nil) != (strings.HasPrefix(row.Label, "invalid") || strings.HasSuffix(row.Address, ">")) {
			t.Errorf("%+q is labelled %s: %v", row.Address, row.Label, err)
		}
	}
}
