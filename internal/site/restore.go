package site

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
)

// CheckStored finds what no store may hold, in a record that comes from a file.
func (r *Record) CheckStored() error {
	err := errors.Join(CheckName(r.Domain), r.Check())
	if r.Domain != Normalize(r.Domain) {
		err = errors.Join(err, errors.New("its name is not in lower case, or has a port"))
	}
	if slices.ContainsFunc(r.Keys, func(k Key) bool { return !k.Configured && len(k.Hash) != sha256.Size }) {
		err = errors.Join(err, errors.New("a key's hash is damaged"))
	}
	if err != nil {
		return fmt.Errorf("the site %.100q: %w", r.Domain, err)
	}
	return nil
}

// Restore adds a site from a backup. What has been set since is kept, and a key that
// either has revoked stays revoked. So restoring twice changes nothing.
func (r *Registry) Restore(backup Record, usage Usage) error {
	err := r.store.ChangeRecord(backup.Domain, func(stored Record) (*Record, error) {
		if stored.Domain == "" && len(r.current().sites) >= maxSites {
			return nil, fmt.Errorf("%w: there are already %d sites", ErrConflict, maxSites)
		}
		if stored.Domain == "" {
			return &backup, nil
		}
		merged := stored
		if !stored.Managed && !stored.Disabled && stored.Replaces == nil && !stored.CreatedAt.Equal(backup.CreatedAt) {
			merged = backup // A new store has only noted that the config has the site.
		}
		merged.Keys = slices.Clone(stored.Keys)
		for _, key := range backup.Keys {
			if merged.Key(key.ID) == nil {
				merged.Keys = append(merged.Keys, key)
			}
		}
		merged.KeepRevocations(backup)
		return &merged, nil
	})
	if err != nil {
		return err
	}
	var plan *Plan
	if _, s := r.Named(backup.Domain); s != nil {
		plan = s.Credits
	}
	return r.store.ChangeUsage(backup.Domain, func(u *Usage) error {
		*u = u.at(plan, r.now()).Merge(usage.at(plan, r.now()))
		return nil
	})
}

// KeepRevocations revokes the keys that another version of the record has revoked. It changes r.Keys in place.
func (r *Record) KeepRevocations(other Record) {
	for _, key := range other.Keys {
		if held := r.Key(key.ID); held != nil && key.Revoked {
			held.Revoked, held.Sealed = true, nil
		} else if key.Revoked && key.Configured {
			r.Keys = append(r.Keys, key)
		}
	}
}
