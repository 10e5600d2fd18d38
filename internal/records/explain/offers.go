package explain

import (
	"fmt"
	"net/netip"
	"strings"
	"time"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/client/useragent"
	"github.com/riskgate/caddy-riskgate/policy"
)

// longestPath is how much of one a snapshot keeps.
const longestPath = 1024

// candidate is an offer that has yet to be tried.
type candidate struct {
	Rule
	// scope selects at least the requests that it is about.
	scope history.Filter
	// isScopeExact is set if scope selects just those, so that it can be a live rule.
	isScopeExact bool
	// isForAnyone is set if nothing keeps others from meeting it.
	isForAnyone bool
	// afterRewrite is other lines for the same, to be tried if the first do not work.
	afterRewrite string
}

func (a *Adviser) advise(e *Explanation) {
	unchanged, err := a.Policy.With(Change{})
	if err != nil {
		e.Notes = []string{"No rule could be tried, since " + err.Error() + "."}
		return
	}
	defer unchanged.Close()
	request := a.withRates(e.Snapshot, unchanged)
	today := unchanged.Judge(request, nil)
	e.Notes = a.notesOn(request, today)
	if today.Decision == "" || e.Snapshot.Source == history.SourceBrowser || CauseOf(e.Snapshot) == policy.CauseFault {
		return
	}
	var candidates []candidate
	// A rule that allows a login also lifts its limit on guesses, so none is offered to a guesser.
	if today.Decision != policy.Allow && !IsGuessing(e.Snapshot) {
		candidates = a.waysIn(request)
	}
	if today.Decision != policy.Block {
		candidates = append(candidates, a.waysOut(e.Snapshot)...)
	}
	for _, each := range candidates {
		if rule, works := a.try(each, request, unchanged); works {
			e.Rules = append(e.Rules, rule)
		}
	}
}

// withRates counts, from history, how fast a client came that was over its preset's rate.
func (a *Adviser) withRates(s *history.Snapshot, unchanged Judge) Request {
	request := Request{Snapshot: s}
	if unchanged.Judge(request, nil).Retry != policy.RetryTooFast {
		return request
	}
	const most = 20_000
	around := history.Filter{Site: s.Site, Client: s.Browser, Since: s.LastRequestTime.Add(-time.Minute), Until: s.LastRequestTime.Add(time.Minute)}
	alike, isWhole := a.Recent(around, most)
	counted := Request{Snapshot: s, NameRate: len(alike)}
	for _, other := range alike {
		if other.IP == s.IP {
			counted.AddressRate++
		}
	}
	if !isWhole || unchanged.Judge(counted, nil).Retry != policy.RetryTooFast {
		return request // History does not show the rate, so no other can be tried.
	}
	return counted
}

// IsGuessing reports whether a request was taken for a guess at passwords.
func IsGuessing(s *history.Snapshot) bool {
	return Raised(s, evaluate.BruteForce) || Raised(s, evaluate.CredentialStuffing)
}

func isBrowser(s *history.Snapshot) bool {
	return useragent.Parse(s.UserAgent).Category == useragent.Browser
}

// waysIn lists what might let a request in, from the narrowest.
func (a *Adviser) waysIn(request Request) (ways []candidate) {
	s := request.Snapshot
	network := a.Sender(s)
	here := history.Filter{Site: s.Site, Method: s.Method, Path: history.CleanPath(s.Path), Exact: true}
	hasPath := s.Source == history.SourceInline && len(s.Path) < longestPath
	if hasPath && s.IP.IsValid() {
		way := allowHere(s, "This method and path, from "+describe(network), AddressMatcher(network))
		way.scope, way.isScopeExact = here, true
		way.scope.Network = network
		ways = append(ways, way)
	}
	// Many people share a browser's string, and so do most scrapers.
	if hasPath && s.Event == "" && (!isBrowser(s) || !s.IP.IsValid()) {
		way := allowHere(s, "This method and path, with any query, for this client. Anyone can send the same User-Agent", AgentMatcher(s))
		way.scope, way.isScopeExact, way.isForAnyone = here, ClientOf(s) != "", true
		way.scope.Client = ClientOf(s)
		ways = append(ways, way)
	}
	refusals := history.Filter{Site: s.Site, Decision: s.Decision}
	for _, preset := range policy.Presets() {
		if !preset.IsGroup() { // Each of those that it stands for is narrower.
			covers := "This kind of client, for what it needs and within a rate"
			ways = append(ways, candidate{Rule: Rule{Decision: "allow", Covers: covers, Caddyfile: "allow " + string(preset)}, scope: refusals})
		}
	}
	if rate := a.enoughRate(request); rate != "" {
		covers := "A higher rate for every client that a preset allows. It takes the place of any preset_rate there"
		ways = append(ways, candidate{Rule: Rule{Decision: "allow", Covers: covers, Caddyfile: rate}})
	}
	if s.IP.IsValid() {
		rule := NewRule("allow", "Everything from "+describe(network), AddressMatcher(network))
		ways = append(ways, candidate{Rule: rule, scope: history.Filter{Site: s.Site, Network: network}, isScopeExact: true})
	}
	return ways
}

// describe owns up to a network that stands for a truncated address.
func describe(network netip.Prefix) string {
	if network.IsSingleIP() || network.Bits() == 64 {
		return "this address"
	}
	return "this address's whole network, since history has no more of it"
}

// allowHere opens a request's method and path to those whom one more matcher selects.
func allowHere(s *history.Snapshot, covers, matcher string) candidate {
	method, paths := MethodMatcher(s.Method), PathMatchers(s.Path)
	return candidate{
		Rule:         NewRule("allow", covers, method, paths[0], matcher),
		afterRewrite: NewRule("allow", covers, method, paths[1], matcher).Caddyfile,
	}
}

// enoughRate returns the line with the least round rate that has room for a client, or "".
func (a *Adviser) enoughRate(request Request) string {
	const highest = 100_000
	for rate := 2 * policy.Default().PresetRate; request.AddressRate > 0 && rate <= highest; rate *= 2 {
		line := fmt.Sprint("preset_rate ", rate)
		if trial := Try(a.Policy, Change{Caddyfile: line}, policy.Allow, request); trial != nil {
			trial.Close()
			return line
		}
	}
	return ""
}

// waysOut lists what might keep a request out, from the narrowest.
func (a *Adviser) waysOut(s *history.Snapshot) (ways []candidate) {
	if s.IP.IsValid() {
		network := a.Sender(s)
		rule := NewRule("block", "Everything from "+describe(network)+". Several people may share it", AddressMatcher(network))
		ways = append(ways, candidate{Rule: rule, scope: history.Filter{Site: s.Site, Network: network}, isScopeExact: true})
	}
	if s.Bot != "" {
		rule := NewRule("block", "This client, from any address", AgentMatcher(s))
		ways = append(ways, candidate{Rule: rule, scope: history.Filter{Site: s.Site, Client: ClientOf(s)}, isScopeExact: ClientOf(s) != ""})
	}
	if s.ASN != 0 {
		rule := NewRule("block", "This whole network", fmt.Sprint("asn ", s.ASN))
		ways = append(ways, candidate{Rule: rule, scope: history.Filter{Site: s.Site, ASN: s.ASN}, isScopeExact: true})
	}
	return ways
}

// try keeps whichever forms of a candidate work. Neither does if it would have blocked a proved crawler by the way.
func (a *Adviser) try(c candidate, request Request, unchanged Judge) (rule Rule, works bool) {
	rule, want := c.Rule, policy.Decision(c.Decision)
	if c.isScopeExact && (c.scope.Method == "" || MethodMatcher(c.scope.Method) != "") {
		rule.Live = TryLive(a.Policy, c.scope, want, request)
	}
	trial := Try(a.Policy, Change{Caddyfile: rule.Caddyfile}, want, request)
	if trial == nil && c.afterRewrite != "" {
		rule.Caddyfile = c.afterRewrite
		trial = Try(a.Policy, Change{Caddyfile: rule.Caddyfile}, want, request)
	}
	if trial != nil && trial.Verdict.IsLogin && c.isForAnyone { // It would give every guesser unlimited guesses.
		trial.Close()
		trial = nil
	}
	switch {
	case trial != nil:
		rule.Where = trial.Where()
		rule.Covers += caveats(trial, c, request)
	case rule.Live != nil: // as under a ban, which comes before the config
		rule.Caddyfile = ""
		trial = Try(a.Policy, Change{Live: rule.Live}, want, request)
	}
	if trial == nil {
		return Rule{}, false
	}
	defer trial.Close()
	if c.scope == (history.Filter{}) {
		return rule, true
	}
	recent, isWhole := a.Recent(c.scope, maxRecent)
	effect := trial.effectOn(recent, unchanged, false)
	rule.Effect = effect.describe(want, isWhole)
	return rule, want == policy.Allow || effect.proved == 0 || Raised(request.Snapshot, evaluate.VerifiedBot)
}

// caveats are the sentences on what a trial could not know, and on what else the lines lift.
func caveats(trial *Trial, c candidate, request Request) (text string) {
	if trial.want != policy.Allow {
		return ""
	}
	if answer := trial.Verdict.Answer; answer != "" {
		text += ". The app's answer must be of the kind " + string(answer)
	}
	request.HasQuery = true
	if trial.Judge(request).Decision != policy.Allow {
		text += ". With some query strings, which history does not keep, it is not enough"
	}
	for _, directive := range trial.Directives {
		if strings.HasPrefix(c.Caddyfile, "rule ") && directive.GuardsLogins && (c.scope.Path == "" || trial.Verdict.IsLogin) {
			return text + ". At a login, these lines also lift the limit on guesses"
		}
	}
	return text
}
