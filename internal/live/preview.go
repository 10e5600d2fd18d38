package live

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

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/intel/ipintel"
	"github.com/riskgate/caddy-riskgate/internal/records/explain"
	"github.com/riskgate/caddy-riskgate/policy"
)

const (
	// PreviewPeriod is how far back a preview looks.
	PreviewPeriod = 24 * time.Hour
	// maxDistinct is how many addresses, clients or paths a preview tells apart, and maxNamed how many it names.
	maxDistinct, maxNamed = 100_000, 3
)

// Preview is what a rule would have matched, and what to beware of. Its texts hold visitors' words.
type Preview struct {
	// Summary says the counts in a sentence.
	Summary string `json:"summary"`
	// Since is how far back history was read. That is less than a day if the reading had to stop.
	Since     time.Time `json:"since"`
	Requests  int       `json:"requests"`
	Addresses int       `json:"addresses"`
	// LetIn reached the app. People were browsers that were allowed or had a pass, and Crawlers had proved who runs them.
	LetIn    int `json:"let_in"`
	People   int `json:"people"`
	Crawlers int `json:"crawlers"`
	// Clients and Paths are the commonest.
	Clients []Count `json:"clients"`
	Paths   []Count `json:"paths"`
	// Warnings need someone's confirmation before the rule is added. Notes do not.
	Warnings []string `json:"warnings"`
	Notes    []string `json:"notes"`
}

// Count is how many requests had a value.
type Count struct {
	Value    string `json:"value"`
	Requests int    `json:"requests"`
}

// tally counts requests by a value.
type tally map[string]int

func (t tally) add(value string) {
	if _, isKnown := t[value]; isKnown || len(t) < maxDistinct {
		t[value]++
	}
}

func (t tally) commonest() []Count {
	values := slices.SortedFunc(maps.Keys(t), func(a, b string) int { return cmp.Or(t[b]-t[a], cmp.Compare(a, b)) })
	counts := []Count{}
	for _, value := range values[:min(len(values), maxNamed)] {
		counts = append(counts, Count{value, t[value]})
	}
	return counts
}

func (t tally) String() string {
	var values []string
	for _, count := range t.commonest() {
		values = append(values, count.Value)
	}
	return strings.Join(values, ", ")
}

// Surroundings are what a preview needs to know of the server.
type Surroundings struct {
	Rules  *Set
	Author Author
	// Proxies are the trusted ones, and Own the server's own addresses.
	Proxies []netip.Prefix
	Own     []netip.Addr
	Lookup  func(netip.Addr) ipintel.Facts
}

// Trial makes a rule's Preview from the snapshots that its filter selects.
type Trial struct {
	rule    Rule
	preview Preview

	addresses                map[netip.Addr]bool
	clients, paths, crawlers tally
	// refusedBy is by the name of the config's rule.
	refusedBy   tally
	guesses     int
	isMonitored bool
	isOneID     bool // the filter's value is a request's id
}

// NewTrial starts with no snapshots.
func NewTrial(rule Rule) *Trial {
	return &Trial{rule: rule, addresses: map[netip.Addr]bool{}, clients: tally{}, paths: tally{}, crawlers: tally{}, refusedBy: tally{}}
}

// Add counts a snapshot.
func (t *Trial) Add(s *history.Snapshot) {
	if t.rule.Action == Admit && t.rule.Filter.Path != "" && !isUnambiguous(s.Path) {
		return
	}
	p := &t.preview
	p.Requests++
	if len(t.addresses) < maxDistinct {
		t.addresses[s.IP] = true
	}
	t.clients.add(cmp.Or(s.Browser, history.None))
	t.paths.add(s.Path)

	isAllowed := s.Decision == string(policy.Allow)
	hasPass := s.Token == string(evaluate.TokenValid) || s.Token == string(evaluate.TokenTimed)
	if isAllowed || s.Monitor {
		p.LetIn++
	}
	if explain.Raised(s, evaluate.VerifiedBot) {
		p.Crawlers++
		t.crawlers.add(s.Browser)
	} else if s.Bot == "" && (isAllowed || hasPass) {
		p.People++
	}
	if !isAllowed && s.Cause == string(policy.CauseRule) {
		t.refusedBy.add(s.Rule)
	}
	if explain.IsGuessing(s) {
		t.guesses++
	}
	t.isMonitored = t.isMonitored || s.Monitor && s.Source != history.SourceBrowser
	t.isOneID = t.isOneID || t.rule.Filter.Value != "" && t.rule.Filter.Value == s.RequestID.String()
}

// Finish is told how far back history was read, or why it could not be.
func (t *Trial) Finish(since time.Time, unread error, around Surroundings) Preview {
	p := &t.preview
	p.Since, p.Addresses = since, len(t.addresses)
	p.Clients, p.Paths = t.clients.commonest(), t.paths.commonest()
	p.Warnings, p.Notes = []string{}, []string{}
	p.Summary = t.summary()
	if unread != nil {
		p.Summary = "What it would have matched is not known."
		t.warn("History could not be read, so it may match people: %v.", unread)
	}
	if t.isOneID {
		t.warn("That is one request's id, which is never seen again. Give the request's address, visitor or client.")
	}
	if t.rule.Action == Ban {
		t.checkBan(around, unread == nil)
	} else {
		t.checkAdmit(around)
	}
	t.checkProxies(around)
	t.checkOtherRules(around)
	return *p
}

func (t *Trial) summary() string {
	p, period := &t.preview, "In the last day"
	if looked := t.rule.Created.Sub(p.Since); looked < PreviewPeriod {
		period = "Since " + p.Since.UTC().Format(time.DateTime) + " UTC, which is as far back as there was time to look,"
	}
	if p.Requests == 0 {
		return period + " it would have matched no recorded request."
	}
	addresses := english.Plural(p.Addresses, "address", "addresses")
	if p.Addresses >= maxDistinct {
		addresses = "at least " + addresses
	}
	return fmt.Sprintf("%s it would have matched %s from %s, and %s of them got in.",
		period, english.Plural(p.Requests, "request", "requests"), addresses, humanize.Comma(int64(p.LetIn)))
}

func (t *Trial) warn(format string, args ...any) {
	t.preview.Warnings = append(t.preview.Warnings, fmt.Sprintf(format, args...))
}

func (t *Trial) note(format string, args ...any) {
	t.preview.Notes = append(t.preview.Notes, fmt.Sprintf(format, args...))
}

func (t *Trial) checkBan(around Surroundings, hasHistory bool) {
	p, filter := &t.preview, &t.rule.Filter
	if t.isMonitored {
		t.note("Those requests were under monitor, but a ban refuses them all the same.")
	}
	if p.People > 0 {
		t.warn("It would have refused %s from what may be people: browsers that were let in, or had a pass.", english.Plural(p.People, "request", "requests"))
	}
	if p.Crawlers > 0 {
		t.warn("It would have refused %s from proved crawlers: %s.", english.Plural(p.Crawlers, "request", "requests"), t.crawlers)
	} else if filter.Network.IsValid() && around.Lookup(filter.Network.Addr()).Is(ipintel.CrawlerKinds) {
		t.warn("It covers addresses that a crawler's operator publishes as its own.")
	}
	if filter.By == history.ByUserHID && p.Requests == 0 && hasHistory {
		t.warn("%.80q is not an address or a network, so it is taken for a user, and no such user has been seen.", filter.Value)
	}
	if t.coversAddress(around.Author.Addr, around) {
		t.warn("It covers your own address, %s.", around.Author.Addr)
	}
	for _, own := range around.Own {
		if own != around.Author.Addr && !around.Author.IsTenant() && t.coversAddress(own, around) {
			t.warn("It covers this server's own address, %s.", own)
			break
		}
	}
}

// coversAddress reports whether the rule selects by where a request is from, and that takes in an address.
func (t *Trial) coversAddress(addr netip.Addr, around Surroundings) bool {
	filter := &t.rule.Filter
	place := history.Filter{Network: filter.Network, ASN: filter.ASN, Country: filter.Country}
	if !addr.IsValid() || place == (history.Filter{}) {
		return false
	}
	facts := around.Lookup(addr)
	return place.MatchesRequest(&history.Request{Addr: addr, ASN: facts.ASN, Country: facts.CountryCode})
}

func (t *Trial) checkAdmit(around Surroundings) {
	filter := &t.rule.Filter
	switch {
	case filter.Network.Bits() > 0 || filter.By == history.ByVisitorID:
	case filter.ASN != 0 || filter.Country != "":
		t.warn("It admits every bot that can get an address there. To admit one party, give its address or network.")
	default:
		t.warn("Anyone can send such a request, so it admits every bot that does. To admit one party, give its address or network.")
	}
	if len(t.refusedBy) > 0 && around.Author.IsTenant() {
		t.note("What the config's rules refuse stays refused: %s.", t.refusedBy)
	} else if len(t.refusedBy) > 0 {
		t.warn("It lets in requests that the config's rules refuse: %s.", t.refusedBy)
	}
	if t.guesses > 0 {
		t.note("%s guessed at passwords. That stays limited.", english.Plural(t.guesses, "request", "requests"))
	}
	if filter.Network.IsValid() && !t.rule.liftsList() && around.Lookup(filter.Network.Addr()).Is(ipintel.Banned) {
		t.warn("A list bans %s, and stays in force. Only an operator's admit of one address lifts it.", filter.Network.Addr())
	}
}

func (t *Trial) checkProxies(around Surroundings) {
	for _, proxy := range around.Proxies {
		if !t.rule.Filter.Network.Overlaps(proxy) && !t.coversAddress(proxy.Addr(), around) {
			continue
		}
		name := "a trusted proxy"
		if !around.Author.IsTenant() {
			name += ", " + proxy.String()
		}
		t.warn("It covers %s, and so every visitor whose address that proxy does not forward.", name)
		return
	}
}

// checkOtherRules names those of the opposite action that have some of the same addresses.
func (t *Trial) checkOtherRules(around Surroundings) {
	own := &t.rule
	others := around.Rules.List(Query{Site: own.Filter.Site, Network: own.Filter.Network, Opposite: own.Action, Limit: maxNamed}, around.Author, own.Created)
	for _, other := range others.Rules {
		var both contest
		both.enter(new(newEntry(&other).Match))
		both.enter(new(newEntry(own).Match))
		switch wins := both.winner().id == keyOf(own.ID); {
		case wins:
			t.note("Where both match, it comes before %s (%s).", other.ID, other.Filter)
		case own.Action == Admit && own.Filter.Network.IsValid():
			t.warn("Where both match, %s (%s) comes before it. To lift that ban, remove it.", other.ID, other.Filter)
		default:
			t.note("Where both match, %s (%s) comes before it.", other.ID, other.Filter)
		}
	}
	if more := others.Total - len(others.Rules); more > 0 {
		t.note("It may also meet %s.", english.Plural(more, "older rule", "older rules"))
	}
}
