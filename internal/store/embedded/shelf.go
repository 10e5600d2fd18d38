package embedded

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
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
	// importing is the number of the segment that restored rows go to. If it is nil, they start one.
	importing *uint32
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

// write adds to the newest segment.
func (s *shelf) write(snapshots []*history.Snapshot, now time.Time) error {
	if len(snapshots) == 0 {
		return nil
	}
	segments := slices.Clone(*s.segments.Load())
	if s.sealed {
		segments = append(segments, segment{Number: s.nextNumber, Created: now.Unix(), First: uuid.Max})
	}
	if err := s.writeTo(segments, len(segments)-1, snapshots); err != nil {
		return err
	}
	s.sealed = false
	return nil
}

// restore keeps snapshots from a backup apart from new ones, in a segment that is as old as they
// are. So a full store drops them in their turn, and not the newer rows that it had before.
func (s *shelf) restore(snapshots []*history.Snapshot) error {
	if len(snapshots) == 0 {
		return nil
	}
	segments := slices.Clone(*s.segments.Load())
	at := slices.IndexFunc(segments, s.isImporting)
	isNew := at < 0
	if isNew {
		at = len(segments)
		segments = append(segments, segment{Number: s.nextNumber, Created: math.MaxInt64, First: uuid.Max})
	}
	oldest, _ := slices.MaxFunc(snapshots, history.NewestFirst).RequestID.Time().UnixTime()
	segments[at].Created = min(segments[at].Created, oldest)
	if err := s.writeTo(segments, at, snapshots); err != nil {
		return err
	}
	if isNew {
		s.importing, s.sealed = new(segments[at].Number), true
	}
	return nil
}

func (s *shelf) isImporting(g segment) bool { return s.importing != nil && g.Number == *s.importing }

// writeTo stores the snapshots and one segment's range in one atomic, synced batch. The segments
// then become the shelf's.
func (s *shelf) writeTo(segments []segment, at int, snapshots []*history.Snapshot) error {
	older, target := segments[:at], &segments[at]

	batch := rowBatch{Batch: s.db.NewBatchWithSize(640 * len(snapshots))}
	defer func() { _ = batch.Close() }()
	for _, snapshot := range snapshots {
		number, replaces := s.holder(older, snapshot.RequestID)
		if !replaces {
			number = target.Number
			target.include(snapshot.RequestID)
		}
		batch.add(number, snapshot)
	}
	batch.addIndex()
	description, _ := binary.Append(nil, binary.BigEndian, target) // It has a fixed size.
	batch.set(appendPrefix(nil, target.Number, kindMeta), description)
	s.unmeasured += int64(batch.Len())
	if err := batch.Commit(pebble.Sync); err != nil {
		return err
	}
	s.segments.Store(&segments)
	s.nextNumber = max(s.nextNumber, target.Number+1)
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
