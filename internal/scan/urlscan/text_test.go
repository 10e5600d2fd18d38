package urlscan

import (
	"fmt"
	"strings"
	"testing"
)

func TestHarmlessLinksHideNoBadOne(t *testing.T) {
	const (
		disguised = "https://paypa1.com/"
		doubted   = "http://a.example/wp-content/plugins/x/secure/login.php?cmd=verify_account"
	)
	for _, test := range []struct {
		harmless   int
		last, want string
	}{
		{19, doubted, Lexical},
		{20, doubted, ""},
		{20, disguised, "lookalike"},
		{999, disguised, "lookalike"},
		{999, "https://example.com/", ""},
		{1000, disguised, "too_many"},
	} {
		var text strings.Builder
		for n := range test.harmless {
			fmt.Fprintf(&text, "https://example.com/%d ", n)
		}
		var got string
		for _, report := range new(Scanner).CheckText(t.Context(), text.String()+test.last) {
			if len(report.Reasons) > 0 {
				got += report.Reasons[0].Code
			}
		}
		if got != test.want {
			t.Errorf("%s after %d others: %q, want %q", test.last, test.harmless, got, test.want)
		}
	}
}
