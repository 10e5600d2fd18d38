package records

import (
	"context"
	"errors"
	"time"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/account"
	"github.com/riskgate/caddy-riskgate/internal/records/erasure"
)

// manySites is where erasing an account stops remembering the sites on which it has no profile,
// since each would take the place of another erasure.
const manySites = 64

// Erasure is the JSON of the admin route that erases.
type Erasure struct {
	Erased int `json:"erased"`
	// Untouched names the sinks that cannot erase, such as files.
	Untouched []string `json:"untouched_sinks"`
}

// Erase removes a query's snapshots from every sink that can, and remembers that it has. If the query
// is for all of one user, it also forgets that account.
func (l *Log) Erase(ctx context.Context, query history.Query) (Erasure, error) {
	result := Erasure{Untouched: []string{}}
	values, err := l.storedValues(ctx, query)
	if err != nil {
		return result, err
	}
	entries, err := l.entriesFor(ctx, query)
	if err != nil {
		return result, err
	}
	notSaved := l.Erasures.Add(entries...) // A full disk is no reason to leave the data.
	if err := l.shareErasures(ctx, entries...); err != nil {
		return result, err
	}
	for _, sink := range l.Sinks {
		if _, ok := sink.Destination.(history.Searcher); !ok {
			result.Untouched = append(result.Untouched, sink.name)
			continue
		}
		erased, err := sink.erase(ctx, query, values)
		if err != nil {
			return result, err
		}
		result.Erased = max(result.Erased, erased)
	}
	if isWholeAccount(query) {
		if err := l.forgetAccount(ctx, query); err != nil {
			return result, err
		}
	}
	if len(result.Untouched) == len(l.Sinks) {
		return result, errNoSearcher
	}
	return result, notSaved
}

func isWholeAccount(query history.Query) bool {
	return query.By == history.ByUserHID && query.Decision == "" && query.From == uuid.Nil && query.Before == uuid.Nil
}

// entriesFor returns what to remember of a query. A store of accounts that is set aside may know
// a user by another hash or another name, which a repair would bring back.
func (l *Log) entriesFor(ctx context.Context, query history.Query) ([]erasure.Entry, error) {
	now := l.Now()
	entries := []erasure.Entry{l.Erasures.OfQuery(query, now)}
	if query.By != history.ByUserHID {
		return entries, nil
	}
	setAside, err := l.SetAsideAccounts()
	if err != nil {
		return nil, err
	}
	sites, seen := l.sitesOf(query), map[account.ID]bool{}
	for _, tracker := range append(setAside, l.Accounts) {
		places, err := tracker.Places(ctx, sites, query.Value, now)
		if err != nil {
			return nil, err
		}
		for _, place := range places {
			if !seen[place.ID] {
				seen[place.ID] = true
				byHash := query
				byHash.Value = place.ID.String()
				entries = append(entries, l.Erasures.OfQuery(byHash, now))
			}
			if isWholeAccount(query) && (place.IsHeld || tracker != l.Accounts || len(sites) < manySites) {
				entries = append(entries, l.Erasures.OfAccount(place.Key, now))
			}
		}
	}
	return entries, nil
}

// isErased is for a snapshot that comes late: its request was under way, or its webhook in a queue.
func (l *Log) isErased(snapshot *history.Snapshot) bool {
	erased := l.Erasures.Set()
	return erased.Covers(snapshot) && erased.AsOf(l.Now()).Covers(snapshot) // The first spares reading the clock.
}

func (s *Sink) erase(ctx context.Context, query history.Query, values []string) (erased int, err error) {
	if err := s.flush(ctx); err != nil {
		return 0, err
	}
	for _, value := range values {
		query.Value = value
		count, err := s.Destination.(history.Searcher).Erase(ctx, query)
		if err != nil {
			return erased, err
		}
		erased += count
	}
	return erased, nil
}

// forgetAccount fails if Redis was down at any point, since the profile there would come back.
func (l *Log) forgetAccount(ctx context.Context, query history.Query) error {
	before := l.StateTrouble()
	if err := l.Accounts.Forget(ctx, l.sitesOf(query), query.Value, l.Now()); err != nil {
		return err
	}
	if before != nil {
		return before
	}
	return l.StateTrouble()
}

// RemoveSite removes a site and erases its history, which the next site of that name could otherwise read.
// Most of the erasing comes first, so that after a failure the site is there to be removed again.
func (l *Log) RemoveSite(ctx context.Context, name string) error {
	removed, err := l.Sites.FindRemovable(name)
	if err != nil {
		return err
	}
	began := l.Now()
	if err := l.eraseSite(ctx, removed.Domain, uuid.Nil, began); err != nil {
		return err
	}
	if err := l.Sites.Remove(removed.Domain); err != nil {
		return err
	}
	return l.eraseSite(context.WithoutCancel(ctx), removed.Domain, history.FirstRequestID(began), l.Now())
}

func (l *Log) eraseSite(ctx context.Context, site string, from uuid.UUID, now time.Time) error {
	entry := erasure.OfSite(site, now)
	if err := errors.Join(l.remember(entry), l.shareErasures(ctx, entry)); err != nil {
		return err
	}
	for _, sink := range l.Sinks {
		if sink.store == nil {
			continue // Other sinks cannot erase by site. Searches leave out what they keep.
		}
		if err := errors.Join(sink.flush(ctx), sink.totals.Flush(ctx, now)); err != nil {
			return err
		}
		if err := sink.store.EraseSite(ctx, site, from); err != nil {
			return err
		}
	}
	return nil
}
