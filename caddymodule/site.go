package caddymodule

import (
	"errors"
	"fmt"

	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/internal/site"
)

// Site is one tenant: its hosts, its keys and its policy. It sees only its own history.
type Site struct {
	// The site's name, and the first of its hosts.
	Domain string `json:"domain"`

	// Further hosts. "*.example.com" stands for any one label.
	Aliases []string `json:"aliases,omitempty"`

	// Keys for the APIs. Any of them opens the site; with none, nothing does. The
	// word "none" is not a key, so it can be the default of a variable.
	SecretKeys []string `json:"secret_keys,omitempty"`

	Options
}

func (s *Site) checkNames() (err error) {
	for _, name := range append([]string{s.Domain}, s.Aliases...) {
		err = errors.Join(err, site.CheckName(name))
	}
	return err
}

func (a *App) loadSites() (err error) {
	a.registry, a.siteOptions = site.NewRegistry(), map[string]*Options{}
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

func (a *App) loadSite(s *Site) error {
	if err := errors.Join(s.checkNames(), a.registry.Declare(s.Domain, s.Aliases)); err != nil {
		return s.Lines.blame("site", err)
	}
	a.siteOptions[site.Normalize(s.Domain)] = &s.Options
	for _, configured := range s.SecretKeys {
		if configured == "none" {
			continue
		}
		key, err := expand(configured)
		if err == nil {
			err = a.registry.AddKey(s.Domain, key)
		}
		if err != nil {
			return s.Lines.blame("secret_key", err)
		}
		if len(key) < minSecretLength {
			a.logger.Warn("a secret_key is short enough to guess; "+makeSecretHint, zap.String("site", s.Domain))
		}
	}
	return s.provision(a.ctx)
}
