package account

import (
	"context"
	"encoding/hex"
	"slices"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/state"
)

// Unlock gives an account all of its budgets back, on the sites. It takes a name, or the hash that
// snapshots have in its place. It reports whether any guess had been used.
//
// Budgets are keyed by hashes of the account's other names too, so they cannot be listed. The
// profile notes the time instead, and each budget is emptied when an attempt next meets it.
func (t *Tracker) Unlock(ctx context.Context, sites []string, name string, now time.Time) (wasUsed bool, err error) {
	err = t.onEachSite(ctx, sites, now, func(s *session) {
		wasUsed = s.unlock(s.id(name), name) || wasUsed
		if hash, err := hex.DecodeString(name); err == nil && len(hash) == len(ID{}) {
			wasUsed = s.unlock(ID(hash), name) || wasUsed
		}
	})
	return wasUsed, err
}

func (s *session) unlock(id ID, name string) (wasUsed bool) {
	account, p := s.resolve(id)
	change(s, s.acceptedKey(account), func(all *accepted) (expires, pinned time.Time) {
		if wasUsed = len(all.Passwords) > 1; wasUsed { // One is the owner's.
			*all, expires = accepted{}, s.now
		}
		return expires, pinned
	})
	isUsed := func(key state.Key) bool {
		b := read[budget](s, key)
		b.applyUnlock(p.Unlocked)
		return len(b.Guesses) > 0 || b.Slow.Count > 0
	}
	if !slices.ContainsFunc(s.knownBudgets(account, &p, name), isUsed) {
		return wasUsed // So a slip of the hand leaves no profile behind.
	}
	change(s, s.profileKey(account), func(p *profile) (expires, pinned time.Time) {
		p.Unlocked = max(s.now.UnixMilli(), p.Unlocked+1)
		return s.now.Add(profileLifetime), pinned
	})
	return true
}

// knownBudgets returns those of strangers, and of each network and device that the account knows.
func (s *session) knownBudgets(account ID, p *profile, name string) (keys []state.Key) {
	for _, kind := range budgetKinds {
		keys = append(keys, s.strangersBudgets(kind, account, name)...)
		for _, seen := range slices.Concat(p.Traits[network].Seen, p.Traits[device].Seen) {
			keys = append(keys, s.recordKey(kind, account[:], seen.Value))
		}
		for _, t := range p.Devices {
			keys = append(keys, s.recordKey(kind, account[:], t))
		}
	}
	return keys
}

// applyUnlock takes out what came before an unlock that the budget has missed. The slow count
// cannot be split at that time, so it goes whole.
func (b *budget) applyUnlock(unlocked int64) {
	if unlocked > b.Unlocked {
		b.Guesses = slices.DeleteFunc(b.Guesses, func(g guess) bool { return g.At <= unlocked })
		b.Slow, b.Unlocked = fading{}, unlocked
	}
}
