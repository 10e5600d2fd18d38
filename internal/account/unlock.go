package account

import (
	"context"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/state"
)

// Unlock gives the account of that name all of its budgets back, on the sites. It reports whether any had been used.
func (t *Tracker) Unlock(ctx context.Context, sites []string, name string, now time.Time) (wasUsed bool, err error) {
	s, err := t.begin(ctx, "", now)
	if err != nil {
		return false, err
	}
	for _, site := range sites {
		s.site = t.tenantOf(site)
		account, p := s.resolve(s.id(name))
		for _, key := range s.everyBudget(account, &p, name) {
			wasUsed = s.clearBudget(key) || wasUsed
		}
		change(&s, s.acceptedKey(account), func(all *accepted) (expires, pinned time.Time) {
			if len(all.Passwords) > 0 {
				*all, expires, wasUsed = accepted{}, now, true
			}
			return expires, pinned
		})
	}
	return wasUsed, s.err
}

// everyBudget returns those of strangers, and of each network and device that the account knows.
func (s *session) everyBudget(account ID, p *profile, name string) (keys []state.Key) {
	for _, kind := range budgetKinds {
		keys = append(keys, s.strangersBudgets(kind, account, name)...)
		for _, known := range [...]level{network, device} {
			for _, seen := range p.Traits[known].Seen {
				keys = append(keys, s.recordKey(kind, account[:], seen.Value))
			}
		}
	}
	return keys
}

// clearBudget leaves a mark in its place, so that no other copy of it brings the guesses back.
func (s *session) clearBudget(key state.Key) (wasUsed bool) {
	change(s, key, func(b *budget) (expires, pinned time.Time) {
		wasUsed = len(b.Guesses) > 0 || b.Slow.Count > 0
		if !wasUsed {
			return expires, pinned
		}
		*b = budget{Unlocked: max(s.now.UnixMilli(), b.Unlocked+1)}
		return s.now.Add(unlockLifetime), pinned
	})
	return wasUsed
}
