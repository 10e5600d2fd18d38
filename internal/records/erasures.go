package records

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/records/erasure"
)

const syncErasuresTimeout = 30 * time.Second

// sharedStore is one that other nodes write to, and so has to know of every node's erasures.
type sharedStore interface {
	AddErasures(context.Context, []erasure.Entry) error
	Erasures(ctx context.Context, since time.Time) ([]erasure.Entry, error)
	ErasuresVersion(context.Context) (int64, error)
}

// remember adds to this node's erasures.
func (l *Log) remember(entries ...erasure.Entry) error {
	if len(entries) == 0 {
		return nil
	}
	err := l.Erasures.Add(entries...)
	for _, entry := range entries {
		if entry.IsRemoval() {
			l.SiteRemoved(entry.Site, entry.At)
		}
	}
	return err
}

func (l *Log) shareErasures(ctx context.Context, entries ...erasure.Entry) error {
	for _, sink := range l.Sinks {
		if store, ok := sink.Destination.(sharedStore); ok {
			if err := store.AddErasures(ctx, entries); err != nil {
				return err
			}
		}
	}
	return nil
}

// Erased returns all that this node and those that share its stores have erased.
func (l *Log) Erased(ctx context.Context) (erasure.Set, error) {
	erased := l.Erasures.Set()
	for _, sink := range l.Sinks {
		if store, ok := sink.Destination.(sharedStore); ok {
			entries, err := store.Erasures(ctx, time.Time{})
			if err != nil {
				return erased, err
			}
			erased = erased.With(entries)
		}
	}
	return erased, l.Erasures.Err()
}

// RestoreErasures adds those of a backup. It leaves out the removal of a site that has been
// here since before then, which was another server's site of that name.
func (l *Log) RestoreErasures(ctx context.Context, entries []erasure.Entry) error {
	if len(entries) == 0 {
		return nil
	}
	erased, err := l.Erased(ctx)
	if err != nil {
		return err
	}
	missing := slices.DeleteFunc(erased.Missing(entries), func(entry erasure.Entry) bool {
		_, s := l.Sites.Named(entry.Site)
		return entry.IsRemoval() && s != nil && !s.CreatedAt.IsZero() && s.CreatedAt.Before(entry.At)
	})
	if len(missing) == 0 {
		return nil
	}
	return errors.Join(l.remember(missing...), l.shareErasures(ctx, missing...))
}

// TradeErasures gives this node and a database that it shares each other's erasures. So every node
// learns of a removal, and a new database of what was erased before it.
//
// It takes and returns the store's version when the two last agreed, which is -1 at first.
// While that has not changed, it costs one small query.
func (l *Log) TradeErasures(ctx context.Context, store sharedStore, agreed int64) (int64, error) {
	ctx, cancel := context.WithTimeout(ctx, syncErasuresTimeout)
	defer cancel()
	version, err := store.ErasuresVersion(ctx)
	if err != nil || version == agreed {
		return agreed, err
	}
	shared, err := store.Erasures(ctx, time.Time{})
	if err != nil {
		return agreed, err
	}
	own := l.Erasures.Set()
	notSaved := l.remember(own.Missing(shared)...)

	// A full database would drop others for them, which the next run would then put back.
	unshared := erasure.NewSet(shared).Missing(own.Entries())
	if len(unshared) > 0 && len(shared)+len(unshared) <= erasure.MaxEntries {
		if err := store.AddErasures(ctx, unshared); err != nil {
			return agreed, err
		}
	}
	return version, notSaved
}
