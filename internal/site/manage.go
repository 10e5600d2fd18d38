package site

import (
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/proof/seal"
)

// Attach gives the registry its store, and the secrets that signing keys are sealed with.
func (r *Registry) Attach(store Store, secrets []string) {
	r.store, r.sealer = store, seal.New(secrets, "signing keys")
	r.rebuild()
}

// Settle stores what a config's start changes: when each declared site was first
// seen, and signing keys under the current secret, so that the old can be dropped.
func (r *Registry) Settle() error {
	sites, err := r.List()
	for _, s := range sites {
		secret, retiring := "", false
		if key := s.SigningKey(); key != nil && !key.Configured {
			secret, retiring, _ = r.sealer.Open(s.Domain, key.Sealed) // Sending a webhook reports it.
		}
		if !retiring && !s.CreatedAt.IsZero() {
			continue
		}
		if err := r.change(s.Domain, func(_ *Site, record *Record) error {
			if retiring {
				record.Key(s.SigningKey().ID).Sealed = r.sealer.Seal(s.Domain, secret)
			}
			return nil
		}); err != nil {
			return err
		}
	}
	return err
}

// List returns every declared and managed site, by domain.
func (r *Registry) List() ([]*Site, error) {
	v := r.current()
	return slices.SortedFunc(maps.Values(v.sites), func(a, b *Site) int { return strings.Compare(a.Domain, b.Domain) }), v.err
}

// Find returns a declared or managed site.
func (r *Registry) Find(name string) (*Site, error) {
	if err := r.current().err; err != nil {
		return nil, err
	}
	if _, s := r.Named(name); s != nil {
		return s, nil
	}
	return nil, fmt.Errorf("%w: there is no site %.100q, so add it first", ErrNotFound, name)
}

// change edits a copy of a site's record, and stores it if edit succeeds.
func (r *Registry) change(name string, edit func(*Site, *Record) error) error {
	s, err := r.Find(name)
	if err != nil {
		return err
	}
	return r.store.ChangeRecord(s.Domain, func(record Record) (*Record, error) {
		s, err := r.Find(s.Domain) // as it stands now that no other change can run
		if err != nil {
			return nil, err
		}
		if record.Domain == "" {
			record = Record{Domain: s.Domain, CreatedAt: r.now().UTC()}
		}
		record.Keys = slices.Clone(record.Keys)
		return &record, edit(s, &record)
	})
}

func (r *Registry) timestamp() time.Time { return r.now().UTC().Truncate(time.Second) }

func (r *Registry) checkSettings(domain string, settings *Settings) error {
	if err := errors.Join(CheckName(domain), settings.Check()); err != nil {
		return fmt.Errorf("%w: %w", ErrInvalid, err)
	}
	settings.Aliases = normalizeAll(settings.Aliases)
	if err := r.current().checkFree(domain, domain, settings); err != nil {
		return fmt.Errorf("%w: %w", ErrConflict, err)
	}
	return nil
}

// Create adds a managed site. It has no keys yet.
func (r *Registry) Create(name string, settings Settings) error {
	if err := CheckName(name); err != nil {
		return fmt.Errorf("%w: %w", ErrInvalid, err)
	}
	domain := Normalize(name)
	return r.store.ChangeRecord(domain, func(Record) (*Record, error) {
		switch sites := r.current().sites; {
		case sites[domain] != nil:
			return nil, fmt.Errorf("%w: the site %s exists", ErrConflict, domain)
		case len(sites) >= maxSites:
			return nil, fmt.Errorf("%w: there are already %d sites", ErrConflict, maxSites)
		}
		err := r.checkSettings(domain, &settings)
		return &Record{Domain: domain, Managed: true, CreatedAt: r.now().UTC(), Settings: settings}, err
	})
}

// FindRemovable returns a managed site.
func (r *Registry) FindRemovable(name string) (*Site, error) {
	s, err := r.Find(name)
	if err == nil && s.Declared {
		return nil, fmt.Errorf("%w: %s is in the config, so remove it there, or disable it", ErrConflict, s.Domain)
	}
	return s, err
}

// Remove deletes a managed site with its keys and credits. Its history is the caller's to erase.
func (r *Registry) Remove(name string) error {
	s, err := r.FindRemovable(name)
	if err != nil {
		return err
	}
	return r.store.ChangeRecord(s.Domain, func(Record) (*Record, error) { return nil, nil })
}

// Update changes a site. Of a declared site, only the callback and whether it is
// disabled can be changed; the rest is the config's to say.
func (r *Registry) Update(name string, edit func(settings *Settings, disabled *bool) error) error {
	return r.change(name, func(s *Site, record *Record) error {
		settings := s.Settings
		settings.Aliases, settings.Notify, settings.Origins = slices.Clone(settings.Aliases), slices.Clone(settings.Notify), slices.Clone(settings.Origins)
		settings.BlockEmail = slices.Clone(settings.BlockEmail)
		settings.Credits, settings.RateLimit = clone(settings.Credits), clone(settings.RateLimit)
		if err := edit(&settings, &record.Disabled); err != nil {
			return fmt.Errorf("%w: %w", ErrInvalid, err)
		}
		if !s.Declared {
			record.Settings = settings
			return r.checkSettings(s.Domain, &record.Settings)
		}
		if settings.Callback != s.Callback {
			record.Callback, record.Replaces = settings.Callback, &r.declared.sites[s.Domain].Callback
		}
		if settings.Callback = s.Callback; !reflect.DeepEqual(settings, s.Settings) {
			return fmt.Errorf("%w: %s is in the config, so change that setting there", ErrConflict, s.Domain)
		}
		return nil
	})
}

// SetCallback is Update for the callback alone. The caller has checked it.
func (r *Registry) SetCallback(name, url string) error {
	return r.Update(name, func(settings *Settings, _ *bool) error {
		settings.Callback = url
		return nil
	})
}

func clone[T any](value *T) *T {
	if value == nil {
		return nil
	}
	return new(*value)
}
