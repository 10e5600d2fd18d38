package explain

import (
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/riskgate/caddy-riskgate/internal/crowd"
)

var countryCode = regexp.MustCompile(`^[A-Z]{2}$`)

// RuleFor offers what to do about a group whose challenges end badly.
func RuleFor(s crowd.Suspect) Rule {
	switch {
	case !s.Solves:
		return NewRule("challenge", "Keeps challenging them when the site is calm again", suspectMatcher(s))
	case s.Trait == crowd.ByClient || s.Trait == crowd.ByNetwork:
		return NewRule("block", "Blocks them, and any people among them", suspectMatcher(s))
	}
	// Too many people share a path or a country for a block.
	return Rule{Decision: "challenge", Covers: "Keeps newcomers from filling the app. Use about half of its workers", Caddyfile: "capacity 20"}
}

func suspectMatcher(s crowd.Suspect) string {
	switch s.Trait {
	case crowd.ByPath:
		if s.Value == "/" {
			return "path /"
		}
		if plainPath.MatchString(s.Value) {
			return "path " + s.Value + " " + s.Value + "/*"
		}
		return `path_regexp "(?i)^` + literally(s.Value) + `"`
	case crowd.ByClient:
		if len(s.Value) > crowd.MaxTalliedAgent-utf8.UTFMax { // Only its start was kept.
			return `header_regexp User-Agent "^` + literally(strings.TrimSuffix(s.Value, "?")) + `"`
		}
		return `header_regexp User-Agent "^` + literally(s.Value) + `$"`
	case crowd.ByCountry:
		return "expression `{riskgate.country} == " + strconv.Quote(countryCode.FindString(s.Value)) + "`"
	}
	if number, isASN := strings.CutPrefix(s.Value, "AS"); isASN {
		return "expression {riskgate.asn} == " + number
	}
	return "client_ip " + s.Value
}
