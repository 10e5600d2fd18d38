package account

import (
	"context"
	"strconv"
	"time"

	"github.com/fxamacker/cbor/v2"

	"github.com/riskgate/caddy-riskgate/internal/state"
)

// Place is where a profile of some name is, or would be, on one site.
type Place struct {
	ID     ID
	Key    state.Key
	IsHeld bool
}

// Places returns all that Forget would erase.
func (t *Tracker) Places(ctx context.Context, sites []string, name string, now time.Time) (places []Place, err error) {
	err = t.onEachSite(ctx, sites, now, func(s *session) {
		id := s.id(name)
		account, p := s.resolve(id)
		places = append(places, Place{account, s.profileKey(account), p.Logins > 0 || len(p.Recent) > 0})
		if account != id {
			places = append(places, Place{id, s.profileKey(id), true})
		}
	})
	return places, err
}

// LastChanged returns when a profile's record was. Each change gives it a whole new lifetime.
func LastChanged(record *state.Record) time.Time { return record.Expires.Add(-profileLifetime) }

// LeadsToProfiles reports whether Places needs a record: it is the key ring, or an account's other name.
func LeadsToProfiles(key state.Key, value []byte) bool {
	var p profile
	return key == ringKey || cbor.Unmarshal(value, &p) == nil && p.SameAs != nil
}

// On returns a tracker with the same secrets, for another ledger.
func (t *Tracker) On(ledger state.Ledger) *Tracker {
	return &Tracker{
		ledger:    ledger,
		passwords: t.passwords,
		sealer:    t.sealer,
		orphaned:  func() {},
		firstKey:  t.firstKey,
		removedAt: t.removedAt,
	}
}

// FollowRemovals has a site start with no records each time that it is removed. The function returns
// when it last was, or the zero time. Call it before any attempt is assessed.
func (t *Tracker) FollowRemovals(removedAt func(site string) time.Time) { t.removedAt = removedAt }

// tenantOf returns what stands for a site in its records' keys. Those are hashes, so one site's
// cannot be listed and deleted. A removal puts them out of reach instead, until they expire.
func (t *Tracker) tenantOf(site string) string {
	if removed := t.removedAt(site); !removed.IsZero() {
		return site + " since " + strconv.FormatInt(removed.UnixNano(), 10)
	}
	return site
}
