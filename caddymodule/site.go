package caddymodule

import (
	"errors"
	"fmt"
	"time"

	"github.com/caddyserver/caddy/v2"
	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/internal/gate"
	"github.com/riskgate/caddy-riskgate/internal/proof/turnstile"
	"github.com/riskgate/caddy-riskgate/internal/site"
)

// Site is one tenant: its hosts, its keys and its policy. It sees only its own history.
//
// In a Caddyfile, beside the policy options:
//
//	secret_key <key>... | none
//	public_key <key>
//	origins <origin>...
//	pass_domain <domain>
//	block_email <address or domain>...
//	turnstile_secret <secret> [<url>]
//	credits <amount> [monthly]
//	rate_limit <calls> <window>
//	alert <url>...
//	callback <url>
//	notify identifications|api|accounts|<decision>...
type Site struct {
	// The site's name, and the first of its hosts.
	Domain string `json:"domain"`

	// Further hosts. "*.example.com" stands for any one label.
	Aliases []string `json:"aliases,omitempty"`

	// Keys for the APIs, with every scope. The first signs webhooks. The word
	// "none" is not a key, so it can be the default of a variable.
	SecretKeys []string `json:"secret_keys,omitempty"`

	// What pages call the site by. Default: derived from the domain.
	PublicKey string `json:"public_key,omitempty"`

	// Pages elsewhere that may use the public key, such as "https://app.example.org".
	// Those on the site's own hosts always may.
	Origins []string `json:"origins,omitempty"`

	// A domain whose subdomains all share the site's pass. Default: each host has its own.
	PassDomain string `json:"pass_domain,omitempty"`

	// Email addresses, with their aliases, and domains, with their subdomains, to block.
	BlockEmail []string `json:"block_email,omitempty"`

	// Lets /v1/check verify tokens from Cloudflare's Turnstile.
	Turnstile *Turnstile `json:"turnstile,omitempty"`

	// How many credits the site's API calls can spend. Past that they are refused;
	// inline protection goes on. Default: unmetered.
	Credits *Credits `json:"credits,omitempty"`

	// How fast each key can call the APIs that have a 429. Default: no limit.
	RateLimit *RateLimit `json:"rate_limit,omitempty"`

	// URLs that are told of this site's crowds and strain, and of nothing else.
	Alerts []string `json:"alerts,omitempty"`

	// Where webhooks go. The API can replace it, until this value changes.
	Callback string `json:"callback,omitempty"`

	// What webhooks are sent for: identifications, api, accounts, and the inline
	// decisions allow, challenge and block. Default: the first three.
	Notify []string `json:"notify,omitempty"`

	Options
}

// Turnstile is a site's account there.
type Turnstile struct {
	Secret string `json:"secret"`

	// Where tokens are verified. Default: Cloudflare's siteverify.
	URL string `json:"url,omitempty"`
}

// Credits is a site's plan.
type Credits struct {
	Amount int64 `json:"amount"`

	// Give the amount anew each calendar month, in UTC.
	Monthly bool `json:"monthly,omitempty"`
}

// RateLimit is a number of calls in a window of a second to a day.
type RateLimit struct {
	Calls  int            `json:"calls"`
	Window caddy.Duration `json:"window"`
}

func (s *Site) settings() site.Settings {
	settings := site.Settings{
		Aliases:    s.Aliases,
		PublicKey:  s.PublicKey,
		Origins:    s.Origins,
		BlockEmail: s.BlockEmail,
		Notify:     s.Notify,
		Credits:    (*site.Plan)(s.Credits),
	}
	if s.RateLimit != nil {
		settings.RateLimit = &site.RateLimit{
			Calls:   s.RateLimit.Calls,
			Seconds: int(time.Duration(s.RateLimit.Window).Seconds()),
		}
	}
	return settings
}

func (s *Site) checkOwn() error {
	settings := s.settings()
	return errors.Join(
		site.CheckName(s.Domain),
		settings.Check(),
		gate.CheckPassDomain(s.PassDomain, append([]string{s.Domain}, s.Aliases...)),
	)
}

func (a *App) loadSites() (err error) {
	a.registry = site.NewRegistry(a.process.now)
	a.turnstiles = map[string]turnstile.Verifier{}
	for _, s := range a.Sites {
		if s == nil {
			return errors.New("a site is null")
		}
		if siteErr := a.loadSite(s); siteErr != nil {
			err = errors.Join(err, fmt.Errorf("%s: %w", s.Domain, siteErr))
		}
	}
	return err
}

func (a *App) loadSite(s *Site) (err error) {
	settings := s.settings()
	if s.Callback != "" {
		settings.Callback, err = expand(s.Callback)
		if err == nil {
			err = a.guard.CheckURL(settings.Callback)
		}
		if err != nil {
			return s.Lines.wrapErr("callback", err)
		}
	}
	if err := errors.Join(s.checkOwn(), a.registry.Declare(s.Domain, settings)); err != nil {
		return s.Lines.wrapErr("site", err)
	}
	if s.Turnstile != nil {
		secret, err := expand(s.Turnstile.Secret)
		if err != nil {
			return s.Lines.wrapErr("turnstile_secret", err)
		}
		a.turnstiles[site.Normalize(s.Domain)] = turnstile.Verifier{Secret: secret, URL: s.Turnstile.URL}
	}
	for _, configured := range s.SecretKeys {
		if err := a.loadKey(s, configured); err != nil {
			return s.Lines.wrapErr("secret_key", err)
		}
	}
	return errors.Join(a.loadAlerts(s.Alerts, s.Domain, s.Lines), s.provision(a.ctx, a.process.metrics))
}

func (a *App) loadKey(s *Site, configured string) error {
	if configured == "none" {
		return nil
	}
	key, err := expand(configured)
	if err != nil {
		return err
	}
	if len(key) < minSecretLength {
		a.logger.Warn("a secret_key is short enough to guess; "+makeSecretHint, zap.String("site", s.Domain))
	}
	a.keys = append(a.keys, key)
	return a.registry.DeclareKey(s.Domain, key)
}
