package caddymodule

import (
	"slices"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig"
	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"
	"github.com/caddyserver/caddy/v2/caddyconfig/httpcaddyfile"

	"github.com/riskgate/caddy-riskgate/internal/util/validate"
)

const sinkNamespace = "riskgate.sinks"

// parseApp reads the riskgate global option.
func parseApp(d *caddyfile.Dispenser, existing any) (any, error) {
	d.Next()
	if existing != nil {
		return nil, d.Err("the riskgate global option is given twice: merge the blocks")
	}
	if d.NextArg() {
		return nil, d.Err("the riskgate global option takes no arguments: put options in a block")
	}
	a := new(App)
	err := parseBlock(d, a.check, options{
		"data_dir": textOption("data_dir <dir>", &a.DataDir).noting("data_dir", &a.Lines),
		"secret":   listOption("secret <current> [<older>...]", &a.Secrets).noting("secret", &a.Lines),
		"sink": {
			usage:      "sink embedded | postgres <url> | file <path> | log",
			repeatable: true,
			parse:      a.parseSink,
		},
		"state":         option{usage: "state memory | redis <url>", parse: a.parseState}.noting("state", &a.Lines),
		"mmdb":          sourcesOption("mmdb", &a.MMDB, &a.Lines),
		"ip_list":       kindOption("ip_list", &a.IPLists, &a.Lines),
		"email_list":    kindOption("email_list", &a.EmailLists, &a.Lines),
		"content_model": textOption("content_model <file or url>", &a.ContentModel).noting("content_model", &a.Lines),
		"smtp_port":     numberOption("smtp_port 25", &a.SMTPPort),
		"url_list":      sourcesOption("url_list", &a.URLLists, &a.Lines),
		"web_risk": option{
			usage: "web_risk <key> [<endpoint>]",
			parse: a.parseWebRisk,
		}.noting("web_risk", &a.Lines),
		"feeds":                 textOption("feeds default", &a.Feeds),
		"alert":                 appendOption(alertUsage, &a.Alerts).noting("alert", &a.Lines),
		"signature_agent":       appendOption("signature_agent <url>...", &a.SignatureAgents),
		"resolvers":             listOption("resolvers <address:port>... | off", &a.Resolvers),
		"allow_private_targets": {usage: "allow_private_targets [<network>...]", parse: a.parsePrivateTargets},
		"truncate_addresses":    {usage: "truncate_addresses [24 48]", parse: a.parseTruncation},
		"defaults":              {usage: "defaults { <policy options> }", parse: a.parseDefaults},
		"site":                  {usage: "site <domain> [<alias>...] { <options> }", repeatable: true, parse: a.parseSite},
	})
	return httpcaddyfile.App{Name: "riskgate", Value: caddyconfig.JSON(a, nil)}, err
}

func (a *App) parseSink(d *caddyfile.Dispenser, args []string) error {
	if len(args) == 0 {
		return errUsage
	}
	var known []string
	for _, module := range caddy.GetModules(sinkNamespace) {
		known = append(known, module.ID.Name())
	}
	if !slices.Contains(known, args[0]) {
		return validate.Unknown("sink", args[0], known)
	}
	a.Lines.note(sinkOption(len(a.SinksRaw)), d)
	for range args[1:] {
		d.Prev()
	}
	sink, err := caddyfile.UnmarshalModule(d, sinkNamespace+"."+args[0])
	if err != nil {
		return placed{err}
	}
	a.SinksRaw = append(a.SinksRaw, caddyconfig.JSONModuleObject(sink, "sink", args[0], nil))
	return nil
}

func (a *App) parseState(d *caddyfile.Dispenser, args []string) error {
	s := new(State)
	a.State = s
	if err := scanArgs(args, 1, &s.Store, &s.URL); err != nil {
		return err
	}
	return parseBlock(d, s.check, options{
		"cluster": flagOption("cluster", &s.Cluster),
		"prefix":  textOption("prefix riskgate:", &s.Prefix),
		"timeout": durationOption("timeout 250ms", &s.Timeout),
		"ca":      textOption("ca <file>", &s.CA),
		"client_certificate": {
			usage: "client_certificate <certificate file> <key file>",
			parse: func(_ *caddyfile.Dispenser, args []string) error {
				return scanArgs(args, 2, &s.ClientCertificate, &s.ClientKey)
			},
		},
	})
}

// sourcesOption is a list of files or URLs.
func sourcesOption(name string, sources *[]string, lines *Lines) option {
	parse := func(d *caddyfile.Dispenser, args []string) error {
		if len(args) == 0 {
			return errUsage
		}
		lines.noteSources(name, args, d)
		*sources = append(*sources, args...)
		return nil
	}
	return option{usage: name + " <file or url>...", repeatable: true, parse: parse}
}

// kindOption is a kind, and its files or URLs.
func kindOption[List IPList | EmailList](name string, lists *[]List, lines *Lines) option {
	parse := func(d *caddyfile.Dispenser, args []string) error {
		if len(args) < 2 {
			return errUsage
		}
		lines.noteSources(name, args[1:], d)
		*lists = append(*lists, List{Kind: args[0], Sources: args[1:]})
		return nil
	}
	return option{usage: name + " <kind> <file or url>...", repeatable: true, parse: parse}
}

func (a *App) parseDefaults(d *caddyfile.Dispenser, args []string) error {
	if len(args) > 0 {
		return errUsage
	}
	a.Defaults = new(Options)
	return parseBlock(d, a.Defaults.check, a.Defaults.caddyfileOptions())
}

func (a *App) parsePrivateTargets(_ *caddyfile.Dispenser, args []string) error {
	a.AllowPrivateTargets = &PrivateTargets{Networks: args}
	return nil
}

func (a *App) parseTruncation(_ *caddyfile.Dispenser, args []string) error {
	a.TruncateAddresses = &Truncation{IPv4: 24, IPv6: 48}
	if len(args) == 0 {
		return nil
	}
	return scanArgs(args, 2, &a.TruncateAddresses.IPv4, &a.TruncateAddresses.IPv6)
}

func (a *App) parseWebRisk(_ *caddyfile.Dispenser, args []string) error {
	a.WebRisk = new(WebRisk)
	return scanArgs(args, 1, &a.WebRisk.Key, &a.WebRisk.Endpoint)
}
