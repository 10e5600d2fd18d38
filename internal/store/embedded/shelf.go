package embedded

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/store/kv"
)

// segment describes the rows under one key prefix. Segments are numbered in the
// order they were written; their ranges overlap only if snapshots came late.
type segment struct {
	Number      uint32
	Created     int64 // Unix seconds
	First, Last uuid.UUID
}

func (g segment) covers(id uuid.UUID) bool { return !less(id, g.First) && !less(g.Last, id) }

func less(a, b uuid.UUID) bool { return bytes.Compare(a[:], b[:]) < 0 }

// shelf is one Pebble database. Searches may run at any time; everything else
// needs the store's writing lock.
type shelf struct {
	db           *pebble.DB
	memTableSize int64
	segments     atomic.Pointer[[]segment] // oldest first; replaced, never changed
	nextNumber   uint32
	sealed       bool  // the next write starts a segment
	unmeasured   int64 // bytes written since the last trim
}

func openShelf(open kv.Opener, name string, options *pebble.Options) (*shelf, error) {
	db, err := open(name, options)
	if err != nil {
		return nil, err
	}
	segments, err := readSegments(db)
	if err != nil {
		return nil, err
	}
	s := &shelf{db: db, memTableSize: int64(options.MemTableSize), sealed: len(segments) == 0} //nolint:gosec // At most 8 MB.
	if !s.sealed {
		s.nextNumber = segments[len(segments)-1].Number + 1
	}
	s.segments.Store(&segments)
	return s, nil
}

func readSegments(db *pebble.DB) (segments []segment, err error) {
	iter, err := db.NewIter(nil)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, iter.Close()) }()
	for more := iter.First(); more; more = iter.Next() {
		var g segment
		key := appendPrefix(nil, binary.BigEndian.Uint32(iter.Key()), kindMeta)
		if !iter.SeekGE(key) || !bytes.Equal(iter.Key(), key) {
			return nil, fmt.Errorf("segment %x has no description", key[:4])
		}
		if _, err := binary.Decode(iter.Value(), binary.BigEndian, &g); err != nil {
			return nil, fmt.Errorf("segment %x: %w", key[:4], err)
		}
		segments = append(segments, g)
	}
	return segments, nil
}

// write stores the snapshots and the newest segment's range in one atomic, synced batch.
func (s *shelf) write(snapshots []*history.Snapshot, now time.Time) error {
	if len(snapshots) == 0 {
		return nil
	}
	segments := slices.Clone(*s.segments.Load())
	if s.sealed {
		segments = append(segments, segment{Number: s.nextNumber, Created: now.Unix(), First: uuid.Max})
	}
	older, newest := segments[:len(segments)-1], &segments[len(segments)-1]

	batch := rowBatch{Batch: s.db.NewBatchWithSize(512 * len(snapshots))}
	defer func() { _ = batch.Close() }()
	for _, snapshot := range snapshots {
		number, replaces := s.holder(older, snapshot.RequestID)
		if !replaces {
			number = newest.Number
			newest.include(snapshot.RequestID)
		}
		batch.add(number, snapshot)
	}
	batch.addIndex()
	description, err := binary.Append(nil, binary.BigEndian, newest)
	if err != nil {
		return err
	}
	batch.set(appendPrefix(nil, newest.Number, kindMeta), description)
	s.unmeasured += int64(batch.Len())
	if err := batch.Commit(pebble.Sync); err != nil {
		return err
	}
	s.segments.Store(&segments)
	s.sealed, s.nextNumber = false, newest.Number+1
	return nil
}

func (g *segment) include(id uuid.UUID) {
	if less(id, g.First) {
		g.First = id
	}
	if less(g.Last, id) {
		g.Last = id
	}
}

// holder finds the segment that already has a row, so that it is replaced in place.
func (s *shelf) holder(segments []segment, id uuid.UUID) (number uint32, found bool) {
	for _, g := range segments {
		if !g.covers(id) {
			continue
		}
		if _, value, err := s.db.Get(appendRowKey(nil, g.Number, id)); err == nil {
			_ = value.Close()
			return g.Number, true
		}
	}
	return 0, false
}
