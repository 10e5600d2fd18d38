package state

import (
	"context"
	"crypto/sha256"
	"time"
)

// spentKind keeps spent keys apart from a ledger's other records. It ends in the format's version.
const spentKind = "spent1"

// spentValue is CBOR's true. A repair and an import keep only the records that are CBOR.
var spentValue = []byte{0xf5}

// SpentKeys keeps keys spent for as long as its ledger lasts. It is safe for concurrent use.
type SpentKeys struct{ Ledger Ledger }

func spentRecordKey(key Key) Key {
	sum := sha256.Sum256(append([]byte(spentKind), key[:]...))
	return Key(sum[:])
}

// Spend is as for a [Store]. A full ledger forgets the key early, unless it is pinned.
func (s SpentKeys) Spend(ctx context.Context, key Key, now, expires time.Time, pinned bool) (first bool, err error) {
	record := &Record{Value: spentValue, Expires: expires.Add(time.Second)} // A key is good in its last second.
	if pinned {
		record.Pinned = record.Expires
	}
	err = s.Ledger.Update(ctx, spentRecordKey(key), now, func(held []byte) (*Record, error) {
		first = held == nil
		if !first {
			return nil, nil
		}
		return record, nil
	})
	return first, err
}

// Has reports whether a key is spent.
func (s SpentKeys) Has(ctx context.Context, key Key, now time.Time) (spent bool, err error) {
	err = s.Ledger.Update(ctx, spentRecordKey(key), now, func(held []byte) (*Record, error) {
		spent = held != nil
		return nil, nil
	})
	return spent, err
}

// WithSpentKeys returns a store that also keeps what it spends in a ledger, where a restart finds it.
func WithSpentKeys(store Store, ledger Ledger) Store { return durableStore{store, SpentKeys{ledger}} }

type durableStore struct {
	Store
	spent SpentKeys
}

func (s durableStore) Spend(ctx context.Context, key Key, now, expires time.Time) bool {
	if !s.Store.Spend(ctx, key, now, expires) {
		return false
	}
	// Anyone can have keys spent, so none is pinned. A ledger that fails reports that itself,
	// and the store's answer stands.
	first, err := s.spent.Spend(ctx, key, now, expires, false)
	return first || err != nil
}
