package sitedb

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/cockroachdb/pebble/v2"
	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/internal/site"
	"github.com/riskgate/caddy-riskgate/internal/store/aside"
	"github.com/riskgate/caddy-riskgate/internal/store/kv"
)

// ErrNoCopy is returned by Repair when it cannot tell which keys were revoked.
var ErrNoCopy = errors.New("there is no sound copy, so a revocation may be lost, and every key stays refused")

// Repair checks a store that is not in use and its copy, and mends each from the other. If both
// are damaged, it goes on only with acceptLoss, and disables every key that it saves.
func Repair(path string, acceptLoss bool) ([]aside.Outcome, error) {
	store, err := openDatabase(kv.Config{Path: path, Logger: zap.NewNop})
	if err != nil {
		return nil, err
	}
	defer func() { _ = store.dir.Close() }() // All that it wrote has been synced.
	if err := store.dir.Trouble(); err != nil {
		return nil, err
	}
	second, err := openDatabase(kv.Config{Path: path + CopySuffix, Logger: zap.NewNop})
	if err != nil {
		return nil, err
	}
	defer func() { _ = second.dir.Close() }()
	if err := second.dir.Trouble(); err != nil {
		return nil, err
	}

	held, copied := store.opened, second.opened
	fromStore := aside.From(path)
	items := slices.Concat(fromStore, aside.From(path+CopySuffix))
	mended := held
	var lost []string
	if findLoss(path, held, copied) != nil {
		if mended, lost, err = mend(held, copied, items, acceptLoss); err != nil {
			return nil, err
		}
	}
	mended.changes = max(mended.changes, 1)
	if err := store.write(held.editsTo(mended), pebble.Sync); err != nil {
		return nil, err
	}
	if err := second.write(copied.editsTo(mended), pebble.Sync); err != nil {
		return nil, err
	}

	saved := describe(mended)
	outcomes, err := aside.Repair(items, func(outcome *aside.Outcome) error {
		outcome.Saved, outcome.Lost = saved, append(outcome.Lost, lost...)
		return nil
	})
	if len(fromStore) == 0 && held.changes < copied.changes {
		outcomes = append(outcomes, aside.Outcome{Item: aside.Item{Cause: errBehind.Error()}, Saved: saved, Lost: []string{}})
	}
	return outcomes, err
}

// mend returns the newest of every version that can be read, with every revocation that any of them has,
// and says what may be lost.
func mend(held, copied contents, items []aside.Item, acceptLoss bool) (mended contents, lost []string, err error) {
	versions := []contents{copied, held}
	var unread []string
	for _, item := range items {
		found, outcome := newContents(), aside.Outcome{Item: item}
		if err := kv.Salvage(&outcome, databaseName, func(key, value []byte) error {
			if err := found.add(key, value); err != nil {
				outcome.Lost = append(outcome.Lost, err.Error())
			}
			return nil
		}); err != nil {
			return contents{}, nil, err
		}
		versions, unread = append(versions, found), append(unread, outcome.Lost...)
	}
	newest := slices.MaxFunc(versions, func(a, b contents) int { return cmp.Compare(a.changes, b.changes) })

	// A crash can leave the copy without one change, which was never acknowledged.
	isSound := copied.changes > 0 && copied.changes+1 >= newest.changes
	if !isSound && !acceptLoss {
		return contents{}, nil, ErrNoCopy
	}
	mended = contents{records: maps.Clone(copied.records), usage: maps.Clone(copied.usage), changes: newest.changes + 1}
	if !isSound {
		slices.SortStableFunc(versions, func(a, b contents) int { return cmp.Compare(a.changes, b.changes) })
		for _, version := range versions {
			maps.Copy(mended.records, version.records)
		}
		lost = append(unread, "perhaps some changes: check each site, enable the keys that should work, and revoke again any key from the config that was revoked")
	}
	for domain, record := range mended.records {
		record.Keys = slices.Clone(record.Keys)
		for _, version := range versions {
			record.KeepRevocations(version.records[domain])
			if usage, ok := version.usage[domain]; ok {
				mended.usage[domain] = mended.usage[domain].Merge(usage)
			}
		}
		for i := range record.Keys {
			record.Keys[i].Disabled = record.Keys[i].Disabled || !isSound
		}
		mended.records[domain] = record
	}
	if isSound && len(unread) > 0 {
		lost = []string{"no site or key; if the server was not stopped cleanly, its last charges"}
	}
	return mended, lost, nil
}

func describe(c contents) string {
	keys, revoked := 0, 0
	for _, record := range c.records {
		keys += len(record.Keys)
		revoked += len(slices.DeleteFunc(slices.Clone(record.Keys), func(key site.Key) bool { return !key.Revoked }))
	}
	return fmt.Sprintf("%d sites and %d keys (%d revoked)", len(c.records), keys, revoked)
}
