package caddymodule

import (
	"errors"

	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"
)

func (a *App) parseSite(d *caddyfile.Dispenser, args []string) error {
	if len(args) == 0 {
		return errUsage
	}
	s := &Site{Domain: args[0], Aliases: args[1:]}
	if err := s.checkOwn(); err != nil {
		return err
	}
	s.Lines.note("site", d)
	a.Sites = append(a.Sites, s)
	known := s.caddyfileOptions()
	known["secret_key"] = listOption("secret_key <key>... | none", &s.SecretKeys).noting("secret_key", &s.Lines)
	known["public_key"] = textOption("public_key <key>", &s.PublicKey)
	known["origins"] = appendOption("origins <origin>...", &s.Origins)
	known["pass_domain"] = textOption("pass_domain example.com", &s.PassDomain)
	known["block_email"] = appendOption("block_email <address or domain>...", &s.BlockEmail)
	known["turnstile_secret"] = option{
		usage: "turnstile_secret <secret> [<url>]",
		parse: s.parseTurnstile,
	}.noting("turnstile_secret", &s.Lines)
	known["credits"] = option{usage: "credits 10000 [monthly]", parse: s.parseCredits}
	known["rate_limit"] = rateOption("rate_limit 60 1m", &s.RateLimit)
	known["callback"] = textOption("callback <url>", &s.Callback).noting("callback", &s.Lines)
	known["alert"] = appendOption(alertUsage, &s.Alerts).noting("alert", &s.Lines)
	known["notify"] = listOption("notify identifications|api|accounts|<decision>...", &s.Notify)
	return parseBlock(d, func() error { return errors.Join(s.checkOwn(), s.check()) }, known)
}

func (s *Site) parseCredits(_ *caddyfile.Dispenser, args []string) error {
	s.Credits = &Credits{Monthly: len(args) == 2 && args[1] == "monthly"}
	if s.Credits.Monthly {
		args = args[:1]
	}
	return scanArgs(args, 1, &s.Credits.Amount)
}

func (s *Site) parseTurnstile(_ *caddyfile.Dispenser, args []string) error {
	s.Turnstile = new(Turnstile)
	return scanArgs(args, 1, &s.Turnstile.Secret, &s.Turnstile.URL)
}
