package gate

import (
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/live"
	"github.com/riskgate/caddy-riskgate/internal/records/explain"
	"github.com/riskgate/caddy-riskgate/internal/util/panics"
	"github.com/riskgate/caddy-riskgate/policy"
)

// Layout is where a config's directives stand.
type Layout struct {
	// Servers has a function for each. It takes a request through the server's routes, and stops once meet returns true.
	Servers    []func(r *http.Request, meet func(*Directive, *http.Request) (isDone bool))
	Directives []*Directive
	// Rules has the operator's, by name. A profile's are Partial.
	Rules map[string]Knowledge
	// Since is when the config started.
	Since time.Time
}

// Knowledge is how much a snapshot has of what a rule's matchers look at.
type Knowledge int

// The degrees, from the least.
const (
	// Lacking rules need a header. They are not asked, since an expression would log an error for each request.
	Lacking Knowledge = iota - 1
	// Partial ones need the query or a rate, and are asked as if there were none.
	Partial
	Complete
)

// Directive is a check that an operator can find.
type Directive struct {
	Check *Check
	Name  string
	// IsAsked is set if its requests come in another proxy's questions, and so follow no route here.
	IsAsked bool
}

// Amendment is a change to the config, as [explain.Change] has it. Any part may be missing.
type Amendment struct {
	Options *Options
	IsLast  bool
	Live    *explain.LiveRule
}

// Rehearsal judges recorded requests again, by the real policy, with or without an amendment.
// It counts and records nothing.
//
// A snapshot lacks the query, most headers, and the state of the limits. What it does say is taken as
// known: its signals are raised again, its rule matches again, and its limit is full again. If that
// does not give the recorded refusal, though the config is the same, worse is supposed until it does.
type Rehearsal struct {
	layout    *Layout
	amendment Amendment
	// core is the real one, and amended has the amendment's live rule too.
	core, amended *Core
	guesses       [][]scenario
	compiled      map[compiledKey]*settings
}

type compiledKey struct {
	check *Check
	site  string
}

// Rehearse fails on a live rule that could not be made.
func (c *Core) Rehearse(layout *Layout, amendment Amendment) (*Rehearsal, error) {
	h := &Rehearsal{layout: layout, amendment: amendment, core: c, amended: c, guesses: guessesFor(layout), compiled: map[compiledKey]*settings{}}
	if amendment.Live == nil {
		return h, nil
	}
	draft := live.Draft{Action: live.Action(amendment.Live.Action), Filter: amendment.Live.Filter, For: live.Forever}
	rule, err := live.NewRule(draft, live.Author{}, c.Now())
	if err != nil {
		return nil, fmt.Errorf("the live rule: %w", err)
	}
	h.amended = &Core{Config: c.Config, Fault: c.Fault}
	h.amended.Rules = c.Rules.With(rule)
	return h, nil
}

// scenario is one guess at how a request came.
type scenario struct {
	server func(*http.Request, func(*Directive, *http.Request) bool)
	// also is met after the server's directives, as one is whose matcher needs what the snapshot lacks.
	also *Directive
	// isDoubtful supposes a query, and that no rule let the request in.
	isDoubtful bool
}

// attempt is a scenario, and its verdict under the config as it is.
type attempt struct {
	scenario
	verdict explain.Verdict
}

// Judge implements [explain.Judge]. A snapshot has no port, so several servers may fit it. A change
// has then done its work only once it has on them all.
func (h *Rehearsal) Judge(request explain.Request, directives []string) (verdict explain.Verdict) {
	for _, fit := range h.findFits(request) {
		if len(directives) == 0 && h.amendment.Live == nil {
			return fit.verdict
		}
		verdict = h.play(h.amended, fit.scenario, request, directives)
		if verdict.Decision == fit.verdict.Decision {
			break
		}
	}
	return verdict
}

// findFits returns the likeliest scenarios in which the config as it is does what was recorded. If there
// is none, the config has changed, and it returns the first in which the request meets a directive.
func (h *Rehearsal) findFits(request explain.Request) (fits []attempt) {
	var first attempt
	for _, alike := range h.scenarios(request) {
		for _, guess := range alike {
			tried := attempt{guess, h.play(h.core, guess, request, nil)}
			isOverridden := tried.verdict.Cause == policy.CauseAdmit || tried.verdict.Cause == policy.CauseBan
			if string(tried.verdict.Decision) == request.Decision || isOverridden {
				fits = append(fits, tried)
			} else if first.verdict.Decision == "" {
				first = tried
			}
		}
		if len(fits) > 0 {
			return fits
		}
	}
	if h.mustBeRefused(request) && (first.verdict.Decision == "" || first.verdict.Decision == policy.Allow) {
		first = attempt{verdict: explain.Verdict{IsUnknown: true}}
	}
	return []attempt{first}
}

// scenarios returns groups of equally likely ones, from the likeliest.
func (h *Rehearsal) scenarios(request explain.Request) [][]scenario {
	switch {
	case request.Source != history.SourceInline:
		return [][]scenario{{{also: &Directive{Check: h.core.siteCheck, Name: "the site's block in the global option, or its defaults"}}}}
	case h.mustBeRefused(request):
		return h.guesses
	}
	return h.guesses[:1]
}

func guessesFor(layout *Layout) [][]scenario {
	var plain, doubtful []scenario
	for _, server := range layout.Servers {
		plain = append(plain, scenario{server: server})
	}
	for _, directive := range layout.Directives {
		if directive.IsAsked {
			plain = append(plain, scenario{also: directive})
		}
	}
	for _, guess := range plain {
		guess.isDoubtful = true
		doubtful = append(doubtful, guess)
	}
	var unrouted []scenario
	for _, directive := range layout.Directives {
		for _, server := range layout.Servers {
			unrouted = append(unrouted, scenario{server: server, also: directive})
		}
	}
	return [][]scenario{plain, doubtful, unrouted}
}

// mustBeRefused reports whether this very config refused the request, for a cause that is supposed to hold still.
func (h *Rehearsal) mustBeRefused(request explain.Request) bool {
	cause := policy.Cause(request.Cause)
	return h.isOfThisConfig(request.Snapshot) && request.Decision != string(policy.Allow) &&
		!request.IsCalm && request.AddressRate == 0 && cause != policy.CauseBan
}

func (h *Rehearsal) isOfThisConfig(s *history.Snapshot) bool {
	return !s.LastRequestTime.Before(h.layout.Since)
}

// play takes a request through one scenario, with the amendment's options in the named directives.
func (h *Rehearsal) play(core *Core, guess scenario, request explain.Request, amend []string) (verdict explain.Verdict) {
	request.HasQuery = request.HasQuery || guess.isDoubtful
	recalled, r := recall(core, request)
	v := recalled.visit
	meet := func(d *Directive, r *http.Request) (isDone bool) {
		isFirst := len(verdict.Met) == 0
		if isFirst && d.Check != h.core.siteCheck && core.SiteOf(d.Check, core.Sites.ForHost(request.Host)) != request.Site {
			return true // It went some other way.
		}
		v.id = request.RequestID
		verdict.Met = append(verdict.Met, describeDirective(d, core.settingsFor(d.Check, request.Site)))
		for _, check := range d.Check.withPartsFor(r) {
			verdict.IsLogin = verdict.IsLogin || check.JudgesAccounts()
			if v.verdict.Refuses() {
				continue // The walk goes on, since a change may let the request get this far.
			}
			s := h.settingsOf(check, request.Snapshot, slices.Contains(amend, d.Name), guess.isDoubtful)
			recalled.judge(&directive{check: check, settings: s, request: r})
			if v.verdict.settings == s {
				verdict.Directive = verdict.Met[len(verdict.Met)-1]
			}
		}
		return false
	}
	err := panics.AsError(func() error { // Another module's matcher may need more than this request has.
		if guess.server != nil {
			guess.server(r, meet)
		}
		if guess.also != nil {
			meet(guess.also, r)
		}
		return nil
	})
	if err != nil {
		return explain.Verdict{}
	}
	verdict.Outcome = v.verdict.Outcome
	return verdict
}

func describeDirective(d *Directive, s *settings) explain.Directive {
	guardsLogins := slices.ContainsFunc(d.Check.parts, func(p part) bool { return p.check.JudgesAccounts() })
	return explain.Directive{
		Name:         d.Name,
		Presets:      s.policy.Allowed,
		Thresholds:   s.policy.Thresholds,
		GuardsLogins: guardsLogins || d.Check.JudgesAccounts(),
	}
}

// settingsOf returns a copy of a check's settings, in which the rules do what the snapshot says that they did.
func (h *Rehearsal) settingsOf(check *Check, recorded *history.Snapshot, isAmended, isDoubtful bool) *settings {
	s := *h.core.settingsFor(check, recorded.Site)
	isAmended = isAmended && h.amendment.Options != nil
	if isAmended {
		s = *h.amendedSettings(check, recorded.Site)
	}
	s.policy.OneTimeToken = recorded.Source == history.SourceAPI && (explain.Raised(recorded, evaluate.MissingToken) || explain.Raised(recorded, evaluate.ReplayedToken))
	s.policy.Rules = slices.Clone(s.policy.Rules)
	for i := range s.policy.Rules {
		rule := &s.policy.Rules[i]
		isNew := isAmended && slices.ContainsFunc(h.amendment.Options.Rules, func(added policy.Rule) bool { return added.Name == rule.Name })
		switch known := h.layout.Rules[rule.Name]; {
		case isNew:
		case hasMatched(recorded, rule) && (h.isOfThisConfig(recorded) || known != Complete):
			rule.Match = func(*http.Request) bool { return true }
		case known == Lacking, isDoubtful && (rule.Decision == policy.Allow || rule.Score < 0):
			rule.Match = func(*http.Request) bool { return false }
		}
	}
	return &s
}

func hasMatched(recorded *history.Snapshot, rule *policy.Rule) bool {
	if rule.Score == 0 {
		return rule.Name == recorded.Rule
	}
	return slices.Contains(recorded.Details, history.Detail{Value: rule.Score, Description: "Rule " + rule.Name})
}

func (h *Rehearsal) amendedSettings(check *Check, site string) *settings {
	key := compiledKey{check, site}
	if h.compiled[key] == nil {
		own := []*Options{check.Options, h.amendment.Options} // The rules of a later layer come first.
		if h.amendment.IsLast {
			slices.Reverse(own)
		}
		inherited := []*Options{h.core.Defaults, h.core.SiteOptions[h.core.SiteOf(check, site)]}
		h.compiled[key] = compile(slices.Concat(check.profile, inherited, own)...)
	}
	return h.compiled[key]
}
