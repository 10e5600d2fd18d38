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

	"github.com/riskgate/caddy-riskgate/internal/client/useragent"
	"github.com/riskgate/caddy-riskgate/internal/records/explain"
)

const (
	maxSuggestions = 12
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
	Refused     int64        `json:"refused"`
	Suggestions []Suggestion `json:"suggestions"`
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
}

// Report returns the suggestions that would let in the most.
func (f *Finder) Report() Report {
	report := Report{Refused: f.refused, Suggestions: []Suggestion{}}
	findings := slices.DeleteFunc(f.findings(), func(found *finding) bool { return !found.looksLegitimate() })
	slices.SortFunc(findings, func(a, b *finding) int {
		return cmp.Or(cmp.Compare(b.requests, a.requests), cmp.Compare(fmt.Sprint(a.findingKey), fmt.Sprint(b.findingKey)))
	})
	for _, found := range findings {
		next := Suggestion{Site: found.site, Kind: found.kind, Requests: found.requests, Evidence: found.evidence(), Caddyfile: f.linesFor(found)}
		same := slices.IndexFunc(report.Suggestions, func(s Suggestion) bool { return s.Site == next.Site && s.Caddyfile == next.Caddyfile })
		switch {
		case same >= 0:
			report.Suggestions[same].Requests += next.Requests
		case len(report.Suggestions) < maxSuggestions:
			report.Suggestions = append(report.Suggestions, next)
		default:
			report.Notes = []string{"There are more. Add these, and ask again."}
		}
	}
	return report
}

func (f *Finder) findings() []*finding {
	findings := map[findingKey]*finding{}
	for key, v := range f.visitors {
		for asked, h := range v.habits {
			kind := kindOf(v.agent, asked)
			// A webhook's sender uses each of its addresses only now and then.
			if kind == "" || kind != Webhook && !v.isHabitual(h) || kind == Webhook && !v.onlyPostsHooks() {
				continue
			}
			id := findingKey{key.client, asked}
			found := cmp.Or(findings[id], &finding{findingKey: id, kind: kind, agent: v.agent})
			found.add(*h)
			found.addresses = append(found.addresses, key.addr)
			findings[id] = found
		}
	}
	return slices.Collect(maps.Values(findings))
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

// needsAddresses reports whether only its addresses tell the client from any other script.
func (found *finding) needsAddresses() bool {
	return (found.kind == Monitor || found.kind == Steady) && !found.isNamed()
}

func (found *finding) pace() time.Duration {
	return found.last.Sub(found.first) / time.Duration(max(found.requests-1, 1))
}

func (found *finding) looksLegitimate() bool {
	if found.needsAddresses() {
		return len(found.addresses) <= maxAddresses && found.pace() >= fastestPace && !slices.Contains(found.addresses, netip.Addr{})
	}
	return len(found.hours) >= minHours
}

func (found *finding) evidence() string {
	from := found.addresses[0].String()
	if len(found.addresses) > 1 || !found.addresses[0].IsValid() {
		from = fmt.Sprint(len(found.addresses), " addresses")
	}
	const when = "2 Jan 15:04"
	return fmt.Sprintf("%s sent %s %s %s times from %s, one every %s on average, between %s and %s UTC",
		cmp.Or(found.agent.Name, "A client with no known name"), found.method, found.path, humanize.Comma(found.requests), from,
		inWords(found.pace()),
		found.first.UTC().Format(when), found.last.UTC().Format(when))
}

// inWords is such as "hour" or "10 minutes".
func inWords(gap time.Duration) string {
	words := humanize.RelTime(time.Time{}, time.Time{}.Add(max(gap, time.Second)), "", "")
	return strings.TrimPrefix(strings.TrimSpace(words), "1 ")
}

// linesFor opens one method and one path, or a preset that opens only feeds.
func (f *Finder) linesFor(found *finding) string {
	if found.kind == FeedReader && found.isNamed() && !strings.HasSuffix(found.path, ".ics") {
		return "allow feeds"
	}
	methods := found.method
	if found.kind == FeedReader || found.kind == Monitor {
		methods = "GET HEAD"
	}
	matchers := []string{"method " + methods, explain.PathMatcher(found.path)}
	if isChosenByQuery(strings.ToLower(found.path)) {
		matchers = append(matchers, "vars_regexp {query} ^$")
	}
	if found.kind != FeedReader {
		matchers = append(matchers, found.matcher)
	}
	if found.needsAddresses() {
		matchers = append(matchers, "client_ip "+f.ranges(found.addresses))
	}
	return explain.NewRule("allow", "", matchers...).Caddyfile
}

func (f *Finder) ranges(addresses []netip.Addr) string {
	var ranges []string
	for _, addr := range addresses {
		bits := addr.BitLen()
		if f.AddressBits != nil {
			bits = f.AddressBits(addr)
		}
		ranges = append(ranges, explain.AddressRange(addr, bits))
	}
	slices.Sort(ranges)
	return strings.Join(slices.Compact(ranges), " ")
}
