package explain

import (
	"cmp"
	"fmt"
	"hash/crc32"
	"net/http"
	"net/netip"
	"net/url"
	"path"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/client/need"
	"github.com/riskgate/caddy-riskgate/internal/client/useragent"
	"github.com/riskgate/caddy-riskgate/policy"
)

// Rule is some lines for a riskgate block.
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

// presets are by a snapshot's Bot.
var presets = map[string]string{
	"search": "search", "ai": "ai", "seo": "seo", "archive": "archives", "scanner": "scanners", "preview": "previews", "monitor": "monitors",
	"feed": "feeds", "webhook": "webhooks", "git": "git", "registry": "registries", "packages": "packages",
}

// rolePresets are by the role that a request was made in.
var rolePresets = map[useragent.Role]string{
	useragent.Calendar: "calendars", useragent.Mail: "mail", useragent.Office: "office", useragent.DAV: "dav",
	useragent.Fediverse: "fediverse", useragent.Downloader: "media",
}

// presetFor prefers the preset of the job that the request was doing, which is the narrower.
func presetFor(s *history.Snapshot) string {
	role := need.RoleOf(useragent.Parse(s.UserAgent), need.NewRequest(s.Method, s.Path, "", nil))
	return cmp.Or(rolePresets[role], presets[s.Bot])
}

// rulesFor offers the opposite of what was decided, and both for a challenge.
func rulesFor(s *history.Snapshot, addressBits int) []Rule {
	rules := []Rule{}
	add := func(decision, covers string, matchers ...string) {
		if decision != s.Decision {
			rules = append(rules, NewRule(decision, covers, matchers...))
		}
	}
	// A rule that allows a login also lifts its limit on guesses, so none is offered that a guesser could meet.
	isAttempt := s.Event != ""
	warning := ""
	if isAttempt || s.Method == http.MethodPost {
		warning = ". At a login, the rule can lift the limit on guesses"
	}
	preset, cause := presetFor(s), CauseOf(s)
	if cause == policy.CauseLimit && s.Rule != "" {
		warning = ". It lifts the limit only if it comes before rule " + s.Rule + warning
	}
	if isOverPresetRate(s) {
		rules = append(rules, Rule{Decision: "allow", Covers: presetRateCovers, Caddyfile: "preset_rate 600"})
	}
	isByScore := cause == policy.CauseScore || cause == policy.CausePass
	if preset != "" && s.Decision != "allow" && isByScore && !isAttempt && !slices.Contains(s.Signals, "ForgedBot") {
		rules = append(rules, Rule{Decision: "allow", Covers: "This kind of client, for what it needs and within a rate", Caddyfile: "allow " + preset})
	}
	if s.IP.IsValid() && !isGuessing(s) {
		add("allow", "Everything from this address"+warning, "client_ip "+AddressRange(s.IP, addressBits))
	}
	if s.Source == history.SourceInline && !isAttempt {
		add("allow", "This client, on this path. Anyone can send the same User-Agent"+warning, PathMatcher(s.Path), AgentMatcher(s))
	}
	if s.IP.IsValid() {
		add("block", "Everything from this address. Several people may share it", "client_ip "+AddressRange(s.IP, addressBits))
	}
	if s.Bot != "" {
		add("block", "This client, everywhere", AgentMatcher(s))
	}
	if s.ASN != 0 {
		add("block", "This whole network", fmt.Sprintf("expression {riskgate.asn} == %d", s.ASN))
	}
	return rules
}

const presetRateCovers = "Twice the default rate, for every client that a preset allows. If you have set it, raise yours"

// isOverPresetRate tells a preset's 429 from a blocked preset, which only the reason does.
func isOverPresetRate(s *history.Snapshot) bool {
	return CauseOf(s) == policy.CausePreset && strings.Contains(s.Reason, " is allowed, but ")
}

func isGuessing(s *history.Snapshot) bool {
	return slices.Contains(s.Signals, string(evaluate.BruteForce)) || slices.Contains(s.Signals, string(evaluate.CredentialStuffing))
}

// NewRule names a rule after its matchers.
func NewRule(decision, covers string, matchers ...string) Rule {
	lines := "\t" + strings.Join(matchers, "\n\t")
	name := fmt.Sprintf("%s-%04x", decision, crc32.ChecksumIEEE([]byte(lines))&0xffff)
	return Rule{Decision: decision, Covers: covers, Caddyfile: fmt.Sprintf("rule %s %s {\n%s\n}", name, decision, lines)}
}

// AddressRange counts an IPv6 /64 as one client.
func AddressRange(addr netip.Addr, bits int) string {
	prefix := netip.PrefixFrom(addr.WithZone(""), min(bits, addr.BitLen(), 64)).Masked()
	if prefix.IsSingleIP() {
		return addr.String()
	}
	return prefix.String()
}

// A visitor chose the text in these matchers, and an operator will paste them into a
// config. So nothing in them can close a quote, or be a placeholder or a wildcard.
var (
	plainPath = regexp.MustCompile(`^(/[\w~-][\w.~-]*)*/?$`)
	plainName = regexp.MustCompile(`^[\w ./+-]+$`)
)

// pathParameters are such as ";jsessionid=1", of which a snapshot has only the semicolon. They stop at
// a slash of either kind, since some servers read "/open;/..;/admin" as "/admin".
const pathParameters = `(;[^/\x5c]*)?`

// PathMatcher matches a snapshot's path and no other.
func PathMatcher(recorded string) string {
	if recorded != "" && plainPath.MatchString(recorded) {
		return "path " + recorded
	}
	escaped, hadParameters := strings.CutSuffix(recorded, ";")
	ending := "/?"
	if hadParameters {
		ending += pathParameters
	}
	unescaped, err := url.PathUnescape(escaped)
	if err != nil {
		unescaped = escaped
	}
	cleaned := path.Clean("/" + unescaped) // as Caddy does before it matches
	return `path_regexp "^` + literally(strings.TrimSuffix(cleaned, "/")) + ending + `$"`
}

// AgentMatcher matches a snapshot's client.
func AgentMatcher(s *history.Snapshot) string {
	switch {
	case s.UserAgent == "":
		return "header !User-Agent"
	case s.Bot != "" && plainName.MatchString(s.Browser):
		return fmt.Sprintf("expression `{riskgate.client_name} == %q`", s.Browser) // whatever its version
	case len(s.UserAgent) > useragent.MaxLength-utf8.UTFMax: // The snapshot may have only its start.
		return `header_regexp User-Agent "^` + literally(strings.TrimSuffix(s.UserAgent, "?")) + `"`
	}
	return `header_regexp User-Agent "^` + literally(s.UserAgent) + `$"`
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
