package explain

import (
	"fmt"
	"net/http"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/crowd"
	"github.com/riskgate/caddy-riskgate/internal/util/heavy"
	"github.com/riskgate/caddy-riskgate/policy"
)

// strangerMatchers keep a rule to the pages that are loaded, with no pass, by a client that claims to be a
// browser. A rule comes before presets and exemptions, so it must also leave alone whoever has
// a score that needs one, and the paths that are open to all.
func strangerMatchers(challengeFrom int) []string {
	return []string{
		"method GET",
		"header Accept text/html*",
		"not path /robots.txt /.well-known/*",
		fmt.Sprintf("expression `{riskgate.client} == \"browser\" && !{riskgate.verified} && {riskgate.token} != \"valid\" && {riskgate.score} < %d`", challengeFrom),
	}
}

// ForSuspects returns an offer for each group whose challenges end badly. Where nothing can be
// offered, it has no lines, and Covers says why.
func (a *Adviser) ForSuspects(site string, suspects []crowd.Suspect) []Rule {
	rules := make([]Rule, len(suspects))
	unchanged, err := a.Policy.With(Change{})
	if err != nil || len(suspects) == 0 {
		return rules
	}
	defer unchanged.Close()
	// Each is read by itself, since in a crowd the challenges would hide all else.
	challenged, _ := a.Recent(history.Filter{Site: site, Decision: string(policy.Challenge)}, maxRecent)
	allowed, _ := a.Recent(history.Filter{Site: site, Decision: string(policy.Allow)}, maxRecent)
	for i, suspect := range suspects {
		matcher, has := describeSuspect(suspect)
		isOther := func(s *history.Snapshot) bool { return !has(s) }
		rules[i] = a.forSuspect(suspect, matcher, slices.DeleteFunc(slices.Concat(challenged, allowed), isOther), unchanged)
	}
	return rules
}

// forSuspect tries a rule on the group's recent requests, as if the site were calm again.
func (a *Adviser) forSuspect(suspect crowd.Suspect, matcher string, recent []*history.Snapshot, unchanged Judge) Rule {
	want, covers := policy.Challenge, "Goes on challenging browsers with no pass when the site is calm again. That takes JavaScript"
	if suspect.Solves {
		want, covers = policy.Block, "Blocks browsers with no pass, and so any new visitor among them"
	}
	if suspect.Solves && (suspect.Trait == heavy.ByPath || suspect.Trait == heavy.ByCountry) {
		return Rule{Covers: "A challenge does not stop them, and too many people share this for a block. Go by their network or their client"}
	}
	const mostTried = 5
	tried := 0
	for _, s := range recent {
		isPage := s.Method == http.MethodGet && crowd.LooksLikePage(s.Path) && isBrowser(s)
		if s.Decision != string(policy.Challenge) || !isPage || tried == mostTried {
			continue
		}
		request := Request{Snapshot: s, IsCalm: true}
		today := unchanged.Judge(request, nil)
		if today.Decision != policy.Allow {
			continue
		}
		tried++
		threshold := today.Met[len(today.Met)-1].Thresholds.Challenge
		rule := NewRule(string(want), covers, append([]string{matcher}, strangerMatchers(threshold)...)...)
		trial := Try(a.Policy, Change{Caddyfile: rule.Caddyfile, IsLast: true}, want, request)
		if trial == nil {
			continue
		}
		effect := trial.effectOn(recent, unchanged, true)
		trial.Close()
		if effect.passes+effect.proved+effect.programs == 0 {
			rule.Where = trial.Where()
			rule.Effect = fmt.Sprintf("It matches %d of the group's latest %d requests, and none from a program or with a pass", effect.requests, len(recent))
			return rule
		}
	}
	return Rule{Covers: "No rule is offered, since none was found that would stop their recent requests and nobody else's"}
}

var countryCode = regexp.MustCompile(`^[A-Z]{2}$`)

// describeSuspect returns a matcher for a group, and a test for the snapshots that it may match.
func describeSuspect(s crowd.Suspect) (matcher string, has func(*history.Snapshot) bool) {
	var filter history.Filter
	switch s.Trait {
	case heavy.ByPath:
		return folderMatcher(s.Value), func(other *history.Snapshot) bool {
			return strings.HasPrefix(strings.ToLower(other.Path), strings.ToLower(s.Value))
		}
	case heavy.ByClient:
		start, end := s.Value, "$"
		if len(s.Value) > crowd.MaxTalliedAgent-utf8.UTFMax { // Only its start was kept.
			start, end = strings.TrimSuffix(s.Value, "?"), ""
		}
		return `header_regexp User-Agent "^` + literally(start) + end + `"`, func(other *history.Snapshot) bool {
			return strings.HasPrefix(other.UserAgent, start)
		}
	case heavy.ByCountry:
		filter.Country = countryCode.FindString(s.Value)
		return "country " + filter.Country, filter.Matches
	}
	if asn, err := history.ParseASN(s.Value); err == nil {
		filter.ASN = asn
		return fmt.Sprint("asn ", asn), filter.Matches
	}
	filter.Network, _ = netip.ParsePrefix(s.Value) // If it is none, the matcher does not load.
	return AddressMatcher(filter.Network), filter.Matches
}

func folderMatcher(folder string) string {
	switch {
	case folder == "/":
		return "path /"
	case plainPath.MatchString(folder):
		return "path " + folder + " " + folder + "/*"
	}
	return `path_regexp "(?i)^` + literally(folder) + `"`
}
