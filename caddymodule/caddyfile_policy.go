package caddymodule

import (
	"errors"
	"fmt"
	"maps"
	"strconv"
	"strings"

	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"
	"github.com/caddyserver/caddy/v2/caddyconfig/httpcaddyfile"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/policy"
)

// parseGate reads the directive that [Gate] documents.
func parseGate(h httpcaddyfile.Helper) (caddyhttp.MiddlewareHandler, error) {
	g := new(Gate)
	h.Next()
	g.Lines.note(directiveLine, h.Dispenser)
	known := g.caddyfileOptions()
	maps.Copy(known, g.eventOptions())
	known["form"] = option{
		usage: "form { email <field>; text <field>...; honeypot <field>; signup; uploads [<size>] }",
		parse: g.parseForm,
	}
	known["site"] = textOption("site example.com", &g.Site)
	known["app"] = profileOption(&g.Apps)
	if h.NextArg() {
		g.Mode = h.Val()
		if known[g.Mode].parse != nil {
			return nil, h.Errf("%s is an option: put it on a line of its own, in a block after riskgate", g.Mode)
		}
	}
	if h.NextArg() {
		return nil, h.Err("too many arguments; write it like: riskgate [<matcher>] [validate|risk|full]")
	}
	if err := g.checkOwn(); err != nil {
		return nil, h.WrapErr(err)
	}
	return g, parseBlock(h.Dispenser, func() error { return errors.Join(g.checkOwn(), g.check()) }, known)
}

// parseAuth reads the directive that [Auth] documents.
func parseAuth(h httpcaddyfile.Helper) (caddyhttp.MiddlewareHandler, error) {
	h.Next()
	if h.NextArg() {
		return nil, h.Err("riskgate_auth takes only a matcher: put options in a block")
	}
	auth := new(Auth)
	auth.Lines.note(directiveLine, h.Dispenser)
	known := auth.caddyfileOptions()
	known["proxy"] = textOption("proxy envoy", &auth.Proxy)
	known["site"] = textOption("site example.com", &auth.Site)
	known["app"] = profileOption(&auth.Apps)
	return auth, parseBlock(h.Dispenser, func() error { return errors.Join(auth.checkOwn(), auth.check()) }, known)
}

// parseAPI reads the directive that [API] documents.
func parseAPI(h httpcaddyfile.Helper) (caddyhttp.MiddlewareHandler, error) {
	h.Next()
	if h.NextArg() {
		return nil, h.Err("riskgate_api takes only a matcher: keys belong to a site in the riskgate global option")
	}
	api := new(API)
	return api, parseBlock(h.Dispenser, api.check, options{
		"public_demo":  flagOption("public_demo", &api.PublicDemo),
		"families":     listOption("families <name>...", &api.Families),
		"max_body":     sizeOption("max_body 1MiB", &api.MaxBody),
		"max_document": sizeOption("max_document 25MiB", &api.MaxDocument),
		"dashboard":    switchOption("dashboard", &api.Dashboard),
	})
}

func (o *Options) caddyfileOptions() options {
	return options{
		"monitor":    switchOption("monitor", &o.Monitor),
		"thresholds": {usage: "thresholds 55 80", parse: o.parseThresholds},
		"token":      textOption("token optional|required", &o.Token),
		"crowd":      textOption("crowd auto|on|off", &o.Crowd),
		"capacity":   textOption("capacity auto|off|<n>", &o.Capacity),
		"rule": {
			usage:      "rule <name> allow [<answer>]|challenge|block|+<n>|-<n>|limit <n> <window> { <matchers> }",
			repeatable: true,
			parse:      o.parseRule,
		},
		"allow":            appendOption("allow <preset>...", &o.Allow),
		"block":            appendOption("block <preset>...", &o.Block),
		"preset_rate":      numberOption("preset_rate 300", &o.PresetRate),
		"high_rate":        valueOption("high_rate <requests a minute>|off", o.parseHighRate),
		"guesses":          rateOption("guesses 10 15m", &o.Guesses),
		"transport":        switchOption("transport", &o.Transport),
		"weight":           {usage: "weight Tor 30", repeatable: true, parse: o.parseWeight},
		"record":           listOption("record all|none|<decision>...", &o.Record),
		"headers":          listOption("headers all|none|<name>...", &o.Headers),
		"on_challenge":     textOption("on_challenge page|forward|block", &o.OnChallenge),
		"on_block":         textOption("on_block page|error", &o.OnBlock),
		"on_error":         textOption("on_error allow|block", &o.OnError),
		"difficulty":       numberOption("difficulty 4", &o.Difficulty),
		"pass_lifetime":    durationOption("pass_lifetime 7d", &o.PassLifetime),
		"timed_pass":       switchOption("timed_pass", &o.TimedPass),
		"contact":          textOption(`contact help@example.com, with quotes around several words`, &o.Contact),
		"base_path":        textOption("base_path /wiki", &o.BasePath),
		"challenge_status": numberOption("challenge_status 403", &o.ChallengeStatus),
		"block_status":     numberOption("block_status 403", &o.BlockStatus),
		"challenge_page":   textOption("challenge_page <file>", &o.ChallengePage).noting("challenge_page", &o.Lines),
		"block_page":       textOption("block_page <file>", &o.BlockPage).noting("block_page", &o.Lines),
	}
}

func (o *Options) parseThresholds(_ *caddyfile.Dispenser, args []string) error {
	o.Thresholds = new(policy.Thresholds)
	return scanArgs(args, 2, &o.Thresholds.Challenge, &o.Thresholds.Block)
}

func (o *Options) parseHighRate(value string) error {
	rate, err := strconv.Atoi(value)
	if value != "off" && (err != nil || rate < 1) {
		return errUsage
	}
	o.HighRate = &rate
	return nil
}

func (o *Options) parseWeight(_ *caddyfile.Dispenser, args []string) error {
	var signal string
	var weight int
	if err := scanArgs(args, 2, &signal, &weight); err != nil {
		return err
	}
	if _, given := o.Weights[evaluate.Signal(signal)]; given {
		return fmt.Errorf("weight %s is given twice here: keep one", signal)
	}
	if o.Weights == nil {
		o.Weights = map[evaluate.Signal]int{}
	}
	o.Weights[evaluate.Signal(signal)] = weight
	return nil
}

func (o *Options) parseRule(d *caddyfile.Dispenser, args []string) error {
	if len(args) < 2 {
		return errUsage
	}
	rule := &Rule{Name: args[0]}
	if err := rule.parseAction(args[1], args[2:]); err != nil {
		return err
	}
	o.Lines.note("rule "+rule.Name, d)

	// Caddy expands shorthands such as {path} only in site blocks, and rules can be global.
	block := d.NextSegment()
	httpcaddyfile.NewShorthandReplacer().ApplyToSegment(&block)
	block, err := rule.takeFrom(block)
	if err != nil {
		return fmt.Errorf("rule %s: %w", rule.Name, err)
	}
	matchers := caddyfile.NewDispenser(block)
	matchers.Next()
	set, err := caddyhttp.ParseCaddyfileNestedMatcherSet(matchers)
	if err != nil {
		return err
	}
	if len(set) > 0 {
		rule.MatchRaw = caddyhttp.RawMatcherSets{set}
	} else if rule.isAnywhere() {
		return fmt.Errorf("rule %s has no matchers: give it a block, with `path *` if it is to match everything", rule.Name)
	}
	o.Rules = append(o.Rules, rule)
	return nil
}

func (r *Rule) parseAction(action string, args []string) (err error) {
	switch {
	case action == "limit":
		r.Limit, err = parseRuleLimit(args)
		return err
	case action == "allow" && len(args) == 1:
		r.Decision, r.Answer = policy.Allow, policy.Answer(args[0])
		return nil
	case len(args) > 0:
		return errUsage
	case !strings.ContainsAny(action, "+-0123456789"):
		r.Decision = policy.Decision(action)
		return nil
	}
	r.Score, err = strconv.Atoi(action)
	if err != nil || !strings.ContainsAny(action[:1], "+-") {
		return errUsage
	}
	return nil
}
