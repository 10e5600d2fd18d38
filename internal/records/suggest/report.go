package suggest

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/client/need"
	"github.com/riskgate/caddy-riskgate/internal/client/useragent"
	"github.com/riskgate/caddy-riskgate/internal/records/explain"
	"github.com/riskgate/caddy-riskgate/policy"
)

const (
	maxSuggestions, maxTries = 12, 100
	// maxAddresses is how many a monitor or a steady client can have, unless its name says what it is.
	maxAddresses = 6
	// minRequests keeps a crowd's address that hit one path a few times by chance from being a habit.
	minRequests = 5
	// fastestPace is the shortest usual gap of a monitor or a steady client. What is faster is harvesting.
	fastestPace = 4 * time.Second
)

// Report is the JSON of the suggest command.
type Report struct {
	// Refused is how many refused requests were read.
	Refused int64 `json:"refused"`
	// LetIn is how many of those the config and the live rules no longer refuse.
	LetIn       int64        `json:"let_in"`
	Suggestions []Suggestion `json:"suggestions"`
	// Remaining has all the rest, and RemainingRequests is their sum.
	Remaining         []Group `json:"remaining"`
	RemainingRequests int64   `json:"remaining_requests"`
	// Notes say what was not read.
	Notes []string `json:"notes,omitempty"`
}

// Suggestion is some lines for a riskgate block, and why.
type Suggestion struct {
	Site      string `json:"site"`
	Kind      Kind   `json:"kind"`
	Requests  int64  `json:"requests"`
	Evidence  string `json:"evidence"`
	Caddyfile string `json:"caddyfile"`
	// Where says in a sentence where the lines go.
	Where string `json:"where,omitempty"`
	// Live does the same with no reload. It is nil if no live rule can.
	Live *explain.LiveRule `json:"live,omitempty"`
}

type findingKey struct {
	client
	target
}

// finding is one client's habit, over all its addresses.
type finding struct {
	findingKey
	habit
	kind      Kind
	agent     *useragent.Agent
	addresses []netip.Addr
	habits    []*habit
}

// Report returns the suggestions that would let in the most, and what would still be refused.
func (f *Finder) Report() Report {
	report := Report{Refused: f.refused, LetIn: f.letIn, Suggestions: []Suggestion{}}
	findings := f.findings()
	slices.SortFunc(findings, func(a, b *finding) int {
		return cmp.Or(cmp.Compare(b.requests, a.requests), cmp.Compare(fmt.Sprint(a.findingKey), fmt.Sprint(b.findingKey)))
	})
	tries := 0
	for _, found := range findings {
		why := found.whyDoubtful()
		switch {
		case why != "" || !slices.ContainsFunc(found.habits, func(h *habit) bool { return !h.isCovered }):
		case len(report.Suggestions) == maxSuggestions || tries == maxTries:
			why = "there is no room for more suggestions: add these, and ask again"
		default:
			tries++
			why = f.suggest(found, &report)
		}
		for _, h := range found.habits {
			h.why = why
		}
	}
	for _, v := range f.visitors {
		for _, h := range v.habits {
			if !h.isCovered {
				f.rest.add(h.latest, h.requests, cmp.Or(h.why, noRuleWorks))
			}
		}
	}
	report.Remaining = f.rest.groups()
	for _, group := range report.Remaining {
		report.RemainingRequests += group.Requests
	}
	return report
}

const (
	noHabit     = "it has not come back to the same few paths in three different hours"
	noRuleWorks = "no narrow rule lets it in"
)

// findings also tells each habit that is in none of them why not.
func (f *Finder) findings() []*finding {
	findings := map[findingKey]*finding{}
	for key, v := range f.visitors {
		for asked, h := range v.habits {
			id := findingKey{key.client, asked}
			found := cmp.Or(findings[id], &finding{findingKey: id, kind: kindOf(v.agent, asked), agent: v.agent})
			switch {
			case found.kind == "":
				h.why = cmp.Or(whyRisky(asked), "nothing tells it from a scraper")
			// A webhook's sender uses each of its addresses only now and then.
			case found.kind == Webhook && !v.onlyPostsHooks():
				h.why = "it does more than a webhook's sender would"
			case found.kind != Webhook && !found.isEvident() && !v.isHabitual(h):
				h.why = noHabit
			default:
				found.add(*h)
				found.addresses, found.habits = append(found.addresses, key.addr), append(found.habits, h)
				findings[id] = found
			}
		}
	}
	return slices.Collect(maps.Values(findings))
}

// suggest adds the first offer that works on a finding, or says why there is none.
func (f *Finder) suggest(found *finding, report *Report) (why string) {
	request := explain.Request{Snapshot: found.latest}
	offers, filter := f.rulesFor(found)
	if found.kind == FeedReader && found.isNamed() {
		offers = slices.Insert(offers, 0, feedsPreset)
	}
	for _, offer := range offers {
		trial := explain.Try(f.config, explain.Change{Caddyfile: offer}, policy.Allow, request)
		if trial == nil {
			continue
		}
		defer trial.Close()
		if trial.Verdict.IsLogin {
			return isLogin
		}
		suggestion := Suggestion{Site: found.site, Kind: found.kind, Evidence: found.evidence(), Caddyfile: offer, Where: trial.Where()}
		suggestion.Requests = f.cover(found, trial, offer != feedsPreset)
		if filter != nil {
			suggestion.Live = explain.TryLive(f.config, *filter, policy.Allow, request)
		}
		report.Suggestions = append(report.Suggestions, suggestion)
		break
	}
	return ""
}

// cover marks the habits that a trial lets in, and counts their requests.
func (f *Finder) cover(found *finding, trial *explain.Trial, isForOnePath bool) (requests int64) {
	path := history.CleanPath(found.path)
	for key, v := range f.visitors {
		for asked, h := range v.habits {
			if h.isCovered || key.site != found.site || isForOnePath && !strings.EqualFold(history.CleanPath(asked.path), path) {
				continue
			}
			if trial.Judge(explain.Request{Snapshot: h.latest}).Decision == policy.Allow {
				h.isCovered = true
				requests += h.requests
			}
		}
	}
	return requests
}

// isHabitual reports whether a visitor keeps coming back for one target, and does little but such things.
func (v *visitor) isHabitual(h *habit) bool {
	var repeated int64
	for asked, other := range v.habits {
		if len(other.hours) >= minHours && kindOf(v.agent, asked) != "" {
			repeated += other.requests
		}
	}
	return len(h.hours) >= minHours && h.requests >= minRequests && 4*repeated >= 3*v.requests
}

func (v *visitor) onlyPostsHooks() bool {
	for asked := range v.habits {
		if kindOf(v.agent, asked) != Webhook {
			return false
		}
	}
	return true
}

// isNamed reports whether the client's name says that it does this job.
func (found *finding) isNamed() bool {
	return found.agent.Category == map[Kind]useragent.Category{Webhook: useragent.Webhook, Monitor: useragent.Monitor, FeedReader: useragent.Feed}[found.kind]
}

// isEvident reports whether its name and its request say enough, so that it needs no habit.
func (found *finding) isEvident() bool {
	return found.isNamed() && (found.kind != Monitor || found.path == "/" || healthPath.MatchString(strings.ToLower(found.path)))
}

// needsAddresses reports whether only its addresses tell the client from any other script.
func (found *finding) needsAddresses() bool {
	return (found.kind == Monitor || found.kind == Steady) && !found.isNamed()
}

func (found *finding) pace() time.Duration {
	return found.last.Sub(found.first) / time.Duration(max(found.requests-1, 1))
}

// whyDoubtful returns "" for a finding that looks legitimate.
func (found *finding) whyDoubtful() string {
	switch {
	case !found.isEvident() && len(found.hours) < minHours:
		return noHabit
	case !found.needsAddresses():
		return ""
	case len(found.addresses) > maxAddresses || slices.Contains(found.addresses, netip.Addr{}):
		return "it has no few addresses of its own that a rule could name"
	case found.pace() < fastestPace:
		return "it comes too fast for a monitor or a job"
	}
	return ""
}

func (found *finding) evidence() string {
	from := found.addresses[0].String()
	if len(found.addresses) > 1 || !found.addresses[0].IsValid() {
		from = english.Plural(len(found.addresses), "address", "addresses")
	}
	const when = "2 Jan 15:04"
	sent := fmt.Sprintf("%s sent %s %s", cmp.Or(found.agent.Name, "A client with no known name"), found.method, found.path)
	if found.requests == 1 {
		return fmt.Sprintf("%s once from %s, at %s UTC", sent, from, found.first.UTC().Format(when))
	}
	return fmt.Sprintf("%s %s times from %s, one every %s on average, between %s and %s UTC",
		sent, humanize.Comma(found.requests), from, inWords(found.pace()), found.first.UTC().Format(when), found.last.UTC().Format(when))
}

// inWords is such as "hour" or "10 minutes".
func inWords(gap time.Duration) string {
	words := humanize.RelTime(time.Time{}, time.Time{}.Add(max(gap, time.Second)), "", "")
	return strings.TrimPrefix(strings.TrimSpace(words), "1 ")
}

const feedsPreset = "allow feeds"

// rulesFor returns the ways to open one method and one path, and a filter for the same requests if one can be as narrow.
func (f *Finder) rulesFor(found *finding) (rules []string, filter *history.Filter) {
	filter = &history.Filter{Site: found.site, Method: found.method, Path: history.CleanPath(found.path), Exact: true}
	isFilterAsNarrow := true
	method := explain.MethodMatcher(found.method)
	var matchers []string
	if found.kind != Webhook && need.Reads(need.NewRequest(found.method, found.path, "", nil)) {
		method = "method GET HEAD"
	}
	if isChosenByQuery(strings.ToLower(found.path)) {
		matchers = append(matchers, "vars_regexp {query} ^$")
		isFilterAsNarrow = false
	}
	if found.kind != FeedReader {
		matchers = append(matchers, found.matcher)
		filter.Client = explain.ClientOf(found.latest)
		isFilterAsNarrow = isFilterAsNarrow && filter.Client != ""
	}
	if found.needsAddresses() {
		networks := f.networksOf(found.addresses)
		matchers = append(matchers, explain.AddressMatcher(networks...))
		// What a filter cannot say matters little once it names the address.
		filter.Network, isFilterAsNarrow = networks[0], len(networks) == 1
	}
	if !isFilterAsNarrow {
		filter = nil
	}
	for _, path := range explain.PathMatchers(found.path) {
		rules = append(rules, explain.NewRule("allow", "", append([]string{method, path}, matchers...)...).Caddyfile)
	}
	return rules, filter
}

func (f *Finder) networksOf(addresses []netip.Addr) (networks []netip.Prefix) {
	for _, addr := range addresses {
		networks = append(networks, explain.NetworkOf(addr, f.addressBits(addr)))
	}
	slices.SortFunc(networks, netip.Prefix.Compare)
	return slices.Compact(networks)
}
