package site

import (
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/scan/email"
)

// Caps on what can be managed at run time.
const (
	maxSites  = 10_000
	MaxKeys   = 100 // for one site, revoked ones included
	maxNames  = 100
	maxBlocks = 1000
)

// Record is what is stored about a site. Its JSON is the stored format.
type Record struct {
	Domain string `json:"domain"`
	// Managed is set for a site made at run time. Any other record only adds to the
	// config's site of that name, and counts for nothing without it.
	Managed bool `json:"managed,omitempty"`
	// CreatedAt is not rounded, since it tells this site from one that was removed a moment before.
	CreatedAt time.Time `json:"created_at"`
	Disabled  bool      `json:"disabled,omitempty"`
	Settings
	// Replaces is the config's callback when this record's was set. Changing the
	// config then takes the say back.
	Replaces *string `json:"replaces,omitempty"`
	Keys     []Key   `json:"keys,omitempty"`
}

// Settings are what a config or an admin chooses for a site.
type Settings struct {
	Aliases   []string `json:"aliases,omitempty"`
	PublicKey string   `json:"public_key,omitempty"`
	// Origins are pages that may use the public key, besides those on the site's own hosts.
	Origins  []string `json:"origins,omitempty"`
	Callback string   `json:"callback,omitempty"`
	// BlockEmail are addresses and domains.
	BlockEmail []string `json:"block_email,omitempty"`
	// Notify is what webhooks are sent for. Empty means all but inline decisions.
	Notify    []string   `json:"notify,omitempty"`
	Credits   *Plan      `json:"credits,omitempty"`
	RateLimit *RateLimit `json:"rate_limit,omitempty"`
}

// What webhooks can be sent for, besides each inline decision by its name.
const (
	NotifyIdentifications = "identifications"
	NotifyAPI             = "api"
	NotifyAccounts        = "accounts"
)

// Notifies reports whether a kind of snapshot is sent to the callback.
func (s *Settings) Notifies(kind string) bool {
	if len(s.Notify) == 0 {
		return kind == NotifyIdentifications || kind == NotifyAPI || kind == NotifyAccounts
	}
	return slices.Contains(s.Notify, kind)
}

// RateLimit is how many calls one key can make in a window.
type RateLimit struct {
	Calls   int `json:"calls"`
	Seconds int `json:"seconds"`
}

// Check finds mistakes in the settings, other than in the callback.
func (s *Settings) Check() (err error) {
	for _, alias := range s.Aliases {
		err = errors.Join(err, CheckName(alias))
	}
	for _, origin := range s.Origins {
		if parsed, parseErr := url.Parse(origin); parseErr != nil || parsed.Host == "" || !strings.EqualFold(origin, parsed.Scheme+"://"+parsed.Host) {
			err = errors.Join(err, fmt.Errorf("%.100q is not an origin: write it like https://example.com, with no path", origin))
		}
	}
	for _, entry := range s.BlockEmail {
		if _, parseErr := email.ParseBlock(entry); parseErr != nil {
			err = errors.Join(err, fmt.Errorf("block_email %.100q is neither an address nor a domain", entry))
		}
	}
	kinds := []string{NotifyIdentifications, NotifyAPI, NotifyAccounts, "allow", "challenge", "block"}
	for _, kind := range s.Notify {
		if !slices.Contains(kinds, kind) {
			err = errors.Join(err, fmt.Errorf("notify %.40q is not one of %s", kind, strings.Join(kinds, ", ")))
		}
	}
	switch {
	case len(s.Aliases) > maxNames || len(s.Notify) > maxNames || len(s.Origins) > maxNames:
		return fmt.Errorf("a site has at most %d aliases, and as many origins", maxNames)
	case len(s.BlockEmail) > maxBlocks:
		return fmt.Errorf("a site has at most %d entries in block_email: for domains, use email_list", maxBlocks)
	case len(s.PublicKey) > 128:
		return errors.New("a public key has at most 128 characters")
	case s.Credits != nil && (s.Credits.Amount < 0 || s.Credits.Amount > maxCredits):
		return fmt.Errorf("credits must be from 0 to %d", maxCredits)
	case s.RateLimit != nil && (s.RateLimit.Calls < 1 || s.RateLimit.Seconds < 1 || s.RateLimit.Seconds > 86400):
		return errors.New("a rate limit needs at least one call, in a window from a second to a day")
	}
	return err
}
