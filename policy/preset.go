package policy

import (
	"iter"
	"maps"
	"slices"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/internal/client/need"
	"github.com/riskgate/caddy-riskgate/internal/client/useragent"
)

// Preset names a kind of client. A User-Agent proves nothing, so allowing one
// opens only what that kind of client needs, and only up to a rate.
type Preset string

type presetSpec struct {
	// A preset opens needs to the clients of a category, and to any client what it needs in a role.
	category useragent.Category
	// purpose narrows the category. anyClient is for a protocol that any HTTP library may speak.
	purpose   useragent.Purpose
	anyClient bool
	needs     func(need.Request) bool
	role      useragent.Role
	// answer is what it opens those requests for. It is empty if its clients read pages.
	answer Answer
	// busy multiplies the rate, for clients that make many requests for one job.
	busy int
	site siteBudget
}

// siteBudget is the requests a minute that the whole site gives to unproved clients of one
// name, and of all a preset's names together, at the default PresetRate.
type siteBudget struct{ name, kind int }

var (
	// One operator runs each such client, from a few addresses, and slows down when it is told to.
	crawlers = siteBudget{120, 240}
	// Many people each run one, now and then.
	services = siteBudget{600, 1200}
	// Each of the site's followers has one, which calls without being asked.
	followers = siteBudget{3000, 6000}
	// Every user of the site may run one.
	tools = siteBudget{12_000, 24_000}
)

const search, signed, textBrowsers, feeds, api Preset = "search", "signed", "text", "feeds", "api"

var presets = map[Preset]presetSpec{
	search:          {category: useragent.Search, needs: need.Reads, busy: 1, site: crawlers},
	"ai-training":   {category: useragent.AI, purpose: useragent.Training, needs: need.Reads, busy: 1, site: crawlers},
	"ai-search":     {category: useragent.AI, purpose: useragent.Indexing, needs: need.Reads, busy: 1, site: crawlers},
	"ai-assistants": {category: useragent.AI, purpose: useragent.Assisting, needs: need.Reads, busy: 1, site: crawlers},
	"seo":           {category: useragent.SEO, needs: need.Reads, busy: 1, site: crawlers},
	"archives":      {category: useragent.Archive, needs: need.Reads, busy: 1, site: crawlers},
	"scanners":      {category: useragent.Scanner, needs: need.Reads, busy: 1, site: crawlers},
	"previews":      {category: useragent.Preview, needs: need.Reads, role: useragent.Embedder, busy: 1, site: services},
	"monitors":      {category: useragent.Monitor, needs: need.Reads, busy: 1, site: services},
	"packages":      {category: useragent.Packages, needs: need.Reads, busy: 4, site: tools},
	"apps":          {category: useragent.App, needs: need.Anything, busy: 4, site: tools},
	"office":        {role: useragent.Office, busy: 1, site: services},
	textBrowsers:    {needs: need.Anything, busy: 1, site: crawlers},
	signed:          {needs: need.Anything, busy: 1, site: tools},

	feeds:        {answer: AnswerFeed, category: useragent.Feed, needs: need.Reads, role: useragent.FeedReader, busy: 1, site: services},
	"media":      {answer: AnswerData, category: useragent.Media, needs: need.Reads, role: useragent.Downloader, busy: 4, site: tools},
	"webhooks":   {answer: AnswerData, category: useragent.Webhook, needs: need.Hooks, busy: 4, site: tools},
	"git":        {answer: AnswerData, category: useragent.Git, needs: need.Git, busy: 4, site: tools},
	"registries": {answer: AnswerData, category: useragent.Registry, needs: need.Registry, busy: 4, site: tools},
	"calendars":  {answer: AnswerData, role: useragent.Calendar, busy: 1, site: followers},
	"mail":       {answer: AnswerData, role: useragent.Mail, busy: 4, site: tools},
	"dav":        {answer: AnswerFiles, role: useragent.DAV, busy: 4, site: tools},
	"fediverse":  {answer: AnswerData, role: useragent.Fediverse, busy: 4, site: followers},
	"harvesters": {answer: AnswerData, anyClient: true, needs: need.Harvests, busy: 4, site: tools},
	api:          {answer: AnswerData, anyClient: true, needs: need.CallsAPI, busy: 4, site: tools},
}

// searchTools is what the preset search gives a search engine's own tools, once they are proved.
var searchTools = presetSpec{busy: 1, site: services}

func (p Preset) answerTo(request need.Request) Answer {
	switch {
	case p != feeds:
	case request.IsHomePage(): // Readers look there for the address of a feed.
		return ""
	case request.IsStaticFile(), request.IsMediaFile(): // such as a podcast's chapters
		return AnswerData
	}
	return presets[p].answer
}

// groups stand for several presets.
var groups = map[Preset][]Preset{
	"friendly": {feeds, "previews", "monitors", "calendars", "mail", "office", textBrowsers},
	"ai":       {"ai-training", "ai-search", "ai-assistants"},
}

// Presets returns every preset, sorted by name.
func Presets() []Preset {
	all := slices.AppendSeq(slices.Collect(maps.Keys(presets)), maps.Keys(groups))
	slices.Sort(all)
	return all
}

// IsGroup reports whether the preset stands for several narrower ones.
func (p Preset) IsGroup() bool { return groups[p] != nil }

// expand replaces each group with the presets that it stands for.
func expand(named []Preset) iter.Seq[Preset] {
	return func(yield func(Preset) bool) {
		for i, preset := range named {
			members := named[i : i+1]
			if preset.IsGroup() {
				members = groups[preset]
			}
			for _, member := range members {
				if !yield(member) {
					return
				}
			}
		}
	}
}

// names reports whether the client is of the preset's category.
func (p Preset) names(evidence *evaluate.Result) bool {
	switch p {
	case signed:
		return evidence.Proof.Signed
	case textBrowsers:
		return need.IsSmallBrowser(evidence.Agent)
	}
	spec := presets[p]
	return spec.category != "" && spec.category == evidence.Agent.Category && spec.purpose == useragent.PurposeOf(evidence.Agent)
}

// blocks goes by a client's main role, so that blocking feeds does not block Thunderbird.
func (p Preset) blocks(evidence *evaluate.Result) bool {
	roles := useragent.Roles(evidence.Agent)
	return p.names(evidence) || len(roles) > 0 && roles[0] == presets[p].role || p == search && isSearchTool(evidence)
}

// isSearchTool is false for a name that nothing can prove.
func isSearchTool(evidence *evaluate.Result) bool {
	return evidence.Proof.State != "" && !evidence.Proof.Signed && useragent.HasRole(evidence.Agent, useragent.SearchTool)
}

func (p *Policy) blockingPreset(in Input) Preset {
	for preset := range expand(p.Blocked) {
		if preset.blocks(in.Evidence) {
			return preset
		}
	}
	return ""
}

// applyAllowedPresets lets in a client that the thresholds would refuse. Where
// several presets cover it, any one that has room is enough.
func (p *Policy) applyAllowedPresets(in Input, o *Outcome) {
	if o.Decision == Allow || in.Evidence.Proof.State == evaluate.Disproven {
		return
	}
	request := in.sent()
	allowed := append([]Preset{signed, search}, p.Allowed...)
	// Safari and Android hand a page's audio and video to a player with a name of its own.
	if !p.TokenRequired && in.Evidence.Agent.Category == useragent.Media && request.IsMediaFile() {
		allowed = append(allowed, "media")
	}
	for preset := range expand(allowed) {
		covered := Outcome{}
		p.applyPreset(preset, in, request, &covered)
		switch {
		case covered.Decision == Allow && o.Decision == Allow && presets[preset].anyClient:
			// The client is in already, on the terms of its own kind.
			o.Answer = o.Answer.or(covered.Answer)
		case covered.Decision == Allow:
			o.open(CausePreset, opening{"preset " + string(preset), covered.Reason, covered.Answer})
			o.ForAnyone = presets[preset].anyClient
		case covered.Decision != "" && o.Decision != Allow:
			o.decide(covered.Decision, CausePreset, covered.Reason)
			o.Retry = covered.Retry
		}
		if o.Decision == Allow && o.Answer == "" || o.Retry == RetryUnproven {
			return
		}
	}
}

// applyPreset leaves the outcome empty unless the preset covers the request.
func (p *Policy) applyPreset(preset Preset, in Input, request need.Request, o *Outcome) {
	evidence := in.Evidence
	spec, isNamed, proof := presets[preset], preset.names(evidence), evidence.Proof.State
	switch {
	case spec.anyClient && slices.Contains(p.Blocked, preset): // It names no client to block.
		return
	case preset == search && isSearchTool(evidence):
		if !need.Reads(request) {
			return
		}
		spec = searchTools
	case isNamed && proof == evaluate.Proven:
		o.decide(Allow, CausePreset, "The preset "+string(preset)+" is allowed, and the client has proved who it is")
		return
	case (isNamed || spec.anyClient) && spec.needs(request), need.InRole(spec.role, evidence.Agent, request):
	default:
		return
	}

	o.Cause = CausePreset
	switch reason := "The preset " + string(preset) + " is allowed"; {
	case proof == evaluate.Pending && (preset == signed || preset == search):
		o.Decision, o.Retry, o.Reason = Challenge, RetryUnproven, "The client's proof of who it is has not come yet"
	case preset == api && in.CredentialsAccepted:
		o.Decision, o.Answer, o.Reason = Allow, spec.answer, reason+", and the app has accepted the client's credentials"
	case spec.rateOf(evidence) > spec.busy*p.PresetRate:
		o.Decision, o.Retry, o.Reason = Block, RetryTooFast, reason+", but the address is over its rate"
	case !p.isOverSiteBudget(spec.site, evidence.SiteRates):
		o.Decision, o.Answer, o.Reason = Allow, preset.answerTo(request), reason
	case proof == evaluate.Proven:
		o.Decision, o.Retry, o.Reason = Block, RetryTooFast, reason+", but tools that anybody can trigger are over the site's budget"
	default:
		o.Decision, o.Retry, o.Reason = Block, RetryTooFast, reason+", but clients that only claim to be such are over the site's budget"
	}
}

// rateOf returns the requests a minute that count against the preset's rate.
func (s presetSpec) rateOf(evidence *evaluate.Result) int {
	if s.anyClient && evidence.Agent.Category == useragent.Browser {
		return evidence.Rates.Address // Alike has only its page loads.
	}
	return evidence.Rates.Alike
}

// isOverSiteBudget never goes below the default, so that a strict rate for one address does not shut out the others.
func (p *Policy) isOverSiteBudget(budget siteBudget, rates evaluate.SiteRates) bool {
	scale := max(float64(p.PresetRate)/defaultPresetRate, 1)
	return float64(rates.Name) > scale*float64(budget.name) || float64(rates.Kind) > scale*float64(budget.kind)
}
