package caddymodule

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/caddyserver/caddy/v2"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/internal/account"
	"github.com/riskgate/caddy-riskgate/internal/crowd"
	"github.com/riskgate/caddy-riskgate/internal/gate"
	"github.com/riskgate/caddy-riskgate/internal/gate/refusal"
	"github.com/riskgate/caddy-riskgate/internal/metrics"
	"github.com/riskgate/caddy-riskgate/internal/proof/page"
	"github.com/riskgate/caddy-riskgate/policy"
)

// Options are the policy options. A handler inherits what it leaves out from its
// site, and the site from the defaults.
//
// In a Caddyfile:
//
//	monitor [on|off]
//	thresholds <challenge> <block>
//	token optional|required
//	crowd auto|on|off
//	capacity auto|off|<n>
//	rule <name> allow|challenge|block|+<n>|-<n> {
//		<matchers>
//	}
//	rule <name> limit <n> <window> [client|address|network|name|site] {
//		<matchers>
//	}
//	allow <preset>...
//	block <preset>...
//	preset_rate <requests a minute>
//	high_rate <requests a minute>|off
//	guesses <count> <window>
//	transport [on|off]
//	weight <signal> <n>
//	record all|none|<decision>...
//	headers all|none|<name>...
//	on_challenge page|forward|block
//	on_block page|error
//	on_error allow|block
//	difficulty <1 to 8>
//	pass_lifetime <duration>
//	timed_pass [on|off]
//	contact <text>
//	base_path <prefix>
//	challenge_status <status>
//	block_status <status>
//	challenge_page <file>
//	block_page <file>
type Options struct {
	// Decide and record, but let everything through.
	Monitor *bool `json:"monitor,omitempty"`

	// The lowest scores that are challenged and blocked. Default: 55 and 80.
	Thresholds *policy.Thresholds `json:"thresholds,omitempty"`

	// "required" makes every browser prove itself once. Default: "optional".
	Token string `json:"token,omitempty"`

	// "auto" (default) challenges strangers while a crowd of them is scraping the
	// site. "on" always does, and "off" never.
	Crowd string `json:"crowd,omitempty"`

	// "auto" (default) notices when the app is queueing, and then gives each free place to
	// whoever has used least of it. A number also limits how many requests from newcomers
	// can be in the app at once, strained or not. "off" does neither.
	Capacity Capacity `json:"capacity,omitempty"`

	// Tried in order, before the rules that are inherited.
	Rules []*Rule `json:"rules,omitempty"`

	// Kinds of client to let in or keep out, added to those inherited. Where a
	// preset is in both, it is blocked.
	Allow []policy.Preset `json:"allow,omitempty"`
	Block []policy.Preset `json:"block,omitempty"`

	// The requests a minute that an allowed preset gives one address. Past it, the
	// client gets a 429. Default: 300.
	PresetRate int `json:"preset_rate,omitempty"`

	// The requests a minute from one address that raise HighRate. A higher one also
	// raises each client's budgets of pages. 0 turns the signal and those off. Default: 6000.
	HighRate *int `json:"high_rate,omitempty"`

	// How many guesses at one account's password strangers have between them, and each
	// known network or device has. From 1 to 100, in a minute to a day. Default: 10 in 15 minutes.
	Guesses *RateLimit `json:"guesses,omitempty"`

	// Whether the TLS handshake, HTTP version and compression are evidence. Behind a
	// trusted proxy they never are. Default: yes.
	Transport *bool `json:"transport,omitempty"`

	// New weights, from 0 to 100, by signal name.
	Weights map[evaluate.Signal]int `json:"weights,omitempty"`

	// Which decisions become snapshots: ["all"], ["none"], or any of "allow",
	// "challenge" and "block". Default: all.
	Record []string `json:"record,omitempty"`

	// Which Riskgate-* request headers the app gets: ["all"], ["none"], or any of
	// "decision", "score", "request_id", "signals", "visitor_id" and "country". A
	// header's whole name does as well. Default: all.
	Headers []string `json:"headers,omitempty"`

	// "page" (default) shows the challenge, "forward" leaves it to the app, and
	// "block" blocks the request instead.
	OnChallenge string `json:"on_challenge,omitempty"`

	// "page" (default) shows the block page. "error" hands the status to Caddy's
	// error routes.
	OnBlock string `json:"on_block,omitempty"`

	// What an internal fault does to a request: "allow" (default) or "block".
	OnError string `json:"on_error,omitempty"`

	// The challenge's work, from 1 to 8. Each level doubles it. Default: 4.
	Difficulty int `json:"difficulty,omitempty"`

	// How long an unused pass lasts, from a minute to a year. Default: 7 days.
	PassLifetime caddy.Duration `json:"pass_lifetime,omitempty"`

	// Whether a browser without JavaScript may wait a few seconds for a weaker
	// pass. Default: yes, unless a token is required.
	TimedPass *bool `json:"timed_pass,omitempty"`

	// An email address, URL or text that refused visitors are shown.
	Contact string `json:"contact,omitempty"`

	// Where the browser sees /.riskgate/, behind a proxy that forwards only a subpath such as /wiki.
	BasePath string `json:"base_path,omitempty"`

	// The statuses of refusals, from 400 to 599. Default: 403.
	ChallengeStatus int `json:"challenge_status,omitempty"`
	BlockStatus     int `json:"block_status,omitempty"`

	// Go HTML templates, of up to 1 MiB, that replace the built-in pages. They are
	// read when the config loads.
	ChallengePage string `json:"challenge_page,omitempty"`
	BlockPage     string `json:"block_page,omitempty"`

	Lines Lines `json:"caddyfile_lines,omitempty"`

	challengePage, blockPage *page.Template
}

// check finds the mistakes that need no file or environment to be seen.
func (o *Options) check() error {
	if slices.Contains(o.Rules, nil) {
		return errors.New("a rule is null")
	}
	_, capacityErr := o.Capacity.parse()
	return errors.Join(capacityErr, o.forGate().Validate(), o.checkRules())
}

func (o *Options) checkRules() (err error) {
	names := map[string]bool{}
	for _, rule := range o.Rules {
		if names[rule.Name] {
			return fmt.Errorf("there is already a rule %s here: give each its own name", rule.Name)
		}
		names[rule.Name] = true
		err = errors.Join(err, rule.check())
	}
	return err
}

func (o *Options) provision(ctx caddy.Context, m *metrics.Metrics) error {
	if err := o.check(); err != nil {
		return err
	}
	var challengeErr, blockErr error
	o.challengePage, challengeErr = loadPage(o.ChallengePage, true)
	o.blockPage, blockErr = loadPage(o.BlockPage, false)
	err := errors.Join(o.Lines.wrapErr("challenge_page", challengeErr), o.Lines.wrapErr("block_page", blockErr))
	for _, rule := range o.Rules {
		err = errors.Join(err, o.Lines.wrapErr("rule "+rule.Name, rule.provision(ctx, m)))
	}
	return err
}

// mount provisions a directive's options, and returns its site block's entrance. Their mistakes are reported with its others.
func (o *Options) mount(ctx caddy.Context, otherMistakes error) (*entrance, error) {
	app, err := appOf(ctx)
	if err != nil {
		return nil, err
	}
	if err := errors.Join(otherMistakes, o.provision(ctx, app.process.metrics)); err != nil {
		return nil, err
	}
	e, err := app.entranceFor(ctx)
	e.numberLimits(o)
	return e, err
}

// forGate has no pages, and its rules match everything, until the options have been provisioned.
func (o *Options) forGate() *gate.Options {
	options := &gate.Options{
		Monitor:        o.Monitor,
		Thresholds:     o.Thresholds,
		Token:          o.Token,
		Allow:          o.Allow,
		Block:          o.Block,
		PresetRate:     o.PresetRate,
		HighRate:       o.HighRate,
		Transport:      o.Transport,
		Weights:        o.Weights,
		Crowd:          crowd.Mode(o.Crowd),
		Record:         o.Record,
		Headers:        o.Headers,
		OnChallenge:    o.OnChallenge,
		OnBlock:        o.OnBlock,
		OnError:        policy.Decision(o.OnError),
		Difficulty:     o.Difficulty,
		PassLifetime:   time.Duration(o.PassLifetime),
		TimedPass:      o.TimedPass,
		Contact:        o.Contact,
		BasePath:       o.BasePath,
		ChallengeReply: refusal.Reply{Status: o.ChallengeStatus, Page: o.challengePage},
		BlockReply:     refusal.Reply{Status: o.BlockStatus, Page: o.blockPage},
	}
	options.Capacity, _ = o.Capacity.parse() // check reports a mistake.
	if o.Guesses != nil {
		options.Guesses = &account.Limit{Guesses: o.Guesses.Calls, Window: time.Duration(o.Guesses.Window)}
	}
	for _, rule := range o.Rules {
		options.Rules = append(options.Rules, policy.Rule{
			Name:     rule.Name,
			Decision: rule.Decision,
			Answer:   rule.Answer,
			Score:    rule.Score,
			Limit:    rule.Limit.forPolicy(),
			Match:    rule.match,
		})
	}
	return options
}

func loadPage(path string, isChallenge bool) (*page.Template, error) {
	if path == "" {
		return nil, nil
	}
	path, err := expandPath(path)
	if err != nil {
		return nil, err
	}
	return page.Load(path, isChallenge)
}
