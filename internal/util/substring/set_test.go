package substring

import (
	"regexp"
	"testing"

	"pgregory.net/rapid"
)

func TestASetRulesOutNoMatch(t *testing.T) {
	parts := rapid.SampledFrom([]string{
		"a", "ab", "Sk", "/", "é", ".", "[ab]", "b?", "a*", "(ab)+", "(?i)", "(a|bb)", "(ab|)", "(sa|sk|[ab])", "|", "^", "$", "(ab){0,2}",
	})
	letters := rapid.SampledFrom([]rune("aabbABsSkK/é\u017f\u212a"))
	rapid.Check(t, func(t *rapid.T) {
		pattern := ""
		for _, part := range rapid.SliceOfN(parts, 1, 4).Draw(t, "parts") {
			pattern += part
		}
		re, set := regexp.MustCompile(pattern), OfRegexp(pattern)
		for _, text := range rapid.SliceOfN(rapid.StringOfN(letters, 0, 6, -1), 200, 200).Draw(t, "texts") {
			if re.MatchString(text) && !set.MayBeIn(text) {
				t.Fatalf("%q matches %q, which %v rules out", pattern, text, set)
			}
		}
	})
}

func TestASetRulesOutOrdinaryText(t *testing.T) {
	for name, set := range map[string]Set{
		"a regular expression": OfRegexp(`(?i)^/([^/]+/)?(xmlrpc|wp-cron)\.php`),
		"globs":                OfGlobs([]string{"/xmlrpc.php*", "*/wp-admin/*"}).IgnoringCase(),
	} {
		if set.MayBeIn("/item/7") || !set.MayBeIn("/XMLRPC.php") {
			t.Errorf("%s gives %v", name, set)
		}
	}
}
