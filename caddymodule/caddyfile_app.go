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
		"mmdb":          {usage: "mmdb <file or url>...", repeatable: true, parse: a.parseMMDB},
		"ip_list":       {usage: "ip_list <kind> <file or url>...", repeatable: true, parse: a.parseIPList},
		"email_list":    {usage: "email_list <kind> <file or url>...", repeatable: true, parse: a.parseEmailList},
		"content_model": textOption("content_model <file or url>", &a.ContentModel).noting("content_model", &a.Lines),
		"smtp_port":     numberOption("smtp_port 25", &a.SMTPPort),
		"url_list":      {usage: "url_list <file or url>...", repeatable: true, parse: a.parseURLList},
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
	if len(args) != 1 && len(args) != 2 {
		return errUsage
	}
	s := &State{Store: args[0], URL: append(args, "")[1]}
	a.State = s
	return parseBlock(d, s.check, options{
		"cluster": flagOption("cluster", &s.Cluster),
		"prefix":  textOption("prefix riskgate:", &s.Prefix),
		"timeout": durationOption("timeout 250ms", &s.Timeout),
		"ca":      textOption("ca <file>", &s.CA),
		"client_certificate": {
			usage: "client_certificate <certificate file> <key file>",
			parse: func(_ *caddyfile.Dispenser, args []string) error {
				if len(args) != 2 {
					return errUsage
				}
				s.ClientCertificate, s.ClientKey = args[0], args[1]
				return nil
			},
		},
	})
}

func (a *App) parseMMDB(d *caddyfile.Dispenser, args []string) error {
	if len(args) == 0 {
		return errUsage
	}
	for _, file := range args {
		a.Lines.note(sourceOption("mmdb", file), d)
	}
	a.MMDB = append(a.MMDB, args...)
	return nil
}

// parseList reads a kind and its sources.
func (a *App) parseList(name string, d *caddyfile.Dispenser, args []string) (list IPList, err error) {
	if len(args) < 2 {
		return list, errUsage
	}
	for _, location := range args[1:] {
		a.Lines.note(sourceOption(name, location), d)
	}
	return IPList{Kind: args[0], Sources: args[1:]}, nil
}

func (a *App) parseIPList(d *caddyfile.Dispenser, args []string) error {
	list, err := a.parseList("ip_list", d, args)
	a.IPLists = append(a.IPLists, list)
	return err
}

func (a *App) parseEmailList(d *caddyfile.Dispenser, args []string) error {
	list, err := a.parseList("email_list", d, args)
	a.EmailLists = append(a.EmailLists, EmailList(list))
	return err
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
	return parseTwoNumbers(args, &a.TruncateAddresses.IPv4, &a.TruncateAddresses.IPv6)
}

func (a *App) parseURLList(d *caddyfile.Dispenser, args []string) error {
	list, err := a.parseList("url_list", d, append([]string{""}, args...))
	a.URLLists = append(a.URLLists, list.Sources...)
	return err
}

func (a *App) parseWebRisk(_ *caddyfile.Dispenser, args []string) error {
	if len(args) != 1 && len(args) != 2 {
		return errUsage
	}
	a.WebRisk = &WebRisk{Key: args[0], Endpoint: append(args, "")[1]}
	return nil
}
