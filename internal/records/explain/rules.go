package explain

import (
	"fmt"
	"hash/crc32"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/client/network"
	"github.com/riskgate/caddy-riskgate/internal/client/useragent"
)

// Rule is an offer: some lines for a riskgate block, a live rule that does the same, or both.
type Rule struct {
	Decision string `json:"decision"`
	// Covers says which requests it is for, and what to beware of.
	Covers    string `json:"covers"`
	Caddyfile string `json:"caddyfile"`
	// Where says in a sentence where the lines go.
	Where string `json:"where,omitempty"`
	// Effect says in a sentence what it would have done to recent requests.
	Effect string `json:"effect,omitempty"`
	// Live does the same with no reload. It is nil if no live rule can.
	Live *LiveRule `json:"live,omitempty"`
}

// NewRule names a rule after its matchers. It leaves out those that are empty.
func NewRule(decision, covers string, matchers ...string) Rule {
	matchers = slices.DeleteFunc(slices.Clone(matchers), func(matcher string) bool { return matcher == "" })
	lines := "\t" + strings.Join(matchers, "\n\t")
	name := fmt.Sprintf("%s-%04x", decision, crc32.ChecksumIEEE([]byte(lines))&0xffff)
	return Rule{Decision: decision, Covers: covers, Caddyfile: fmt.Sprintf("rule %s %s {\n%s\n}", name, decision, lines)}
}

// NetworkOf returns what a stored address stands for, given how many of its bits are real. An IPv6 /64 is one client.
func NetworkOf(addr netip.Addr, bits int) netip.Prefix {
	return netip.PrefixFrom(addr.WithZone(""), min(bits, addr.BitLen(), 64)).Masked()
}

// AddressMatcher matches some networks.
func AddressMatcher(networks ...netip.Prefix) string {
	matcher := "client_ip"
	for _, prefix := range networks {
		matcher += " " + network.Text(prefix)
	}
	return matcher
}

// A visitor chose the text in these matchers, and an operator will paste them into a
// config. So nothing in them can close a quote, or be a placeholder or a wildcard.
var (
	plainPath   = regexp.MustCompile(`^(/[\w~-][\w.~-]*)*/?$`)
	plainName   = regexp.MustCompile(`^[\w ./+-]+$`)
	plainMethod = regexp.MustCompile(`^[A-Z][A-Z-]*$`)
)

// MethodMatcher returns "" for a method that is not safe to paste.
func MethodMatcher(method string) string {
	if !plainMethod.MatchString(method) {
		return ""
	}
	return "method " + method
}

// pathParameters are such as ";jsessionid=1", of which a snapshot has only the semicolon. They stop at
// a slash of either kind, since some servers read "/open;/..;/admin" as "/admin".
const pathParameters = `(;[^/\x5c]*)?`

// PathMatchers each match a snapshot's path and no other. The second is for where a rewrite comes before the directive.
func PathMatchers(recorded string) []string {
	pattern := `"^` + pathPattern(recorded) + `$"`
	matchers := []string{"path_regexp " + pattern, "vars_regexp {http.request.orig_uri.path} " + pattern}
	if recorded != "" && plainPath.MatchString(recorded) {
		matchers[0] = "path " + recorded
	}
	return matchers
}

func pathPattern(recorded string) string {
	escaped, hadParameters := strings.CutSuffix(recorded, ";")
	ending := "/?"
	if hadParameters {
		ending += pathParameters
	}
	cleaned := history.CleanPath(escaped) // as Caddy does before it matches
	return literally(strings.TrimSuffix(cleaned, "/")) + ending
}

// AgentMatcher matches a snapshot's client.
func AgentMatcher(s *history.Snapshot) string {
	switch {
	case s.UserAgent == "":
		return "header !User-Agent"
	case ClientOf(s) != "":
		return fmt.Sprintf("expression `{riskgate.client_name} == %q`", s.Browser) // whatever its version
	case len(s.UserAgent) > useragent.MaxLength-utf8.UTFMax: // The snapshot may have only its start.
		return `header_regexp User-Agent "^` + literally(strings.TrimSuffix(s.UserAgent, "?")) + `"`
	}
	return `header_regexp User-Agent "^` + literally(s.UserAgent) + `$"`
}

// ClientOf returns the name by which a live rule selects the clients that [AgentMatcher] does, or "" if there is none.
func ClientOf(s *history.Snapshot) string {
	if s.Bot != "" && plainName.MatchString(s.Browser) {
		return s.Browser
	}
	return ""
}

func literally(text string) string {
	var pattern strings.Builder
	for _, r := range text {
		switch {
		case unicode.IsLetter(r) || unicode.IsDigit(r) || strings.ContainsRune(" /-_,;:=@", r):
			pattern.WriteRune(r)
		case strings.ContainsRune(".()+", r):
			pattern.WriteString(`\` + string(r))
		case r <= 0xff:
			fmt.Fprintf(&pattern, `\x%02x`, r)
		default:
			pattern.WriteByte('.')
		}
	}
	return pattern.String()
}
