// Package ledger is a [state.Ledger] in Pebble, under the data directory. Memory
// holds only the changes that are on their way to the disk, so an update never
// waits for a write, and the number of records costs no memory.
package ledger

import (
	"context"
	"encoding/binary"
	"errors"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/bloom"
	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/internal/clock"
	"github.com/riskgate/caddy-riskgate/internal/state"
	"github.com/riskgate/caddy-riskgate/internal/store/kv"
)

const (
	// Folder is the name of the accounts' ledger under data_dir.
	Folder = "accounts"
	// DefaultCapacity is how many records are kept.
	DefaultCapacity = 8_000_000
)

const (
	formatVersion = "1"
	databaseName  = "db"
	shardCount    = 256
	// maxUnwritten, for each shard, is reached only while the disk takes nothing.
	maxUnwritten = 1024
	// maxShortening is how much sooner a change can make a record expire, in seconds.
	maxShortening = 24 * 60 * 60
)

// row is a record as it is stored: its expiry and its pin, each as big-endian
// uint32 Unix seconds, and then its value.
type row []byte

const headSize = 8

func newRow(record *state.Record) row {
	r := make(row, 0, headSize+len(record.Value))
	for _, at := range []time.Time{record.Expires, record.Pinned} {
		r = binary.BigEndian.AppendUint32(r, uint32(min(max(at.Unix(), 0), math.MaxUint32)))
	}
	return append(r, record.Value...)
}

func (r row) record() *state.Record {
	pinned := int64(binary.BigEndian.Uint32(r[4:]))
	return &state.Record{Value: r[headSize:], Expires: time.Unix(r.expires(), 0), Pinned: time.Unix(pinned, 0)}
}

func (r row) expires() int64 { return int64(binary.BigEndian.Uint32(r)) }

func (r row) live(now time.Time) bool { return len(r) >= headSize && r.expires() > now.Unix() }

func (r row) pinned(now time.Time) bool { return int64(binary.BigEndian.Uint32(r[4:])) >= now.Unix() }

// Config describes a ledger.
type Config struct {
	Path     string
	Capacity int
	Now      func() time.Time
	// Running is as in [clock.Source]. It defaults to the machine's.
	Running func() time.Duration
	Logger  func() *zap.Logger
}

// Ledger is safe for concurrent use.
type Ledger struct {
	config  Config
	dir     *kv.Dir
	db      *pebble.DB
	horizon *clock.Horizon // a record lasts until it has expired by this
	shards  [shardCount]shard
	count   atomic.Int64 // of records; exact just after a sweep

	writing     sync.Mutex // held while the disk is written to, so that a sweep cannot undo a newer change
	stop        chan struct{}
	maintaining sync.WaitGroup
}

type shard struct {
	sync.Mutex
	unwritten map[state.Key]row
}

// Open opens or creates a ledger.
func Open(config Config) (*Ledger, error) { return openLedger(config, false) }

func openLedger(config Config, thorough bool) (_ *Ledger, err error) {
	l := &Ledger{config: config, stop: make(chan struct{})}
	source := clock.Of(config.Now)
	if config.Running != nil {
		source.Running = config.Running
	}
	l.horizon = clock.OpenHorizon(config.Path, source)
	l.dir, err = kv.Open(kv.Config{Path: config.Path, Format: formatVersion, Logger: config.Logger, Thorough: thorough, Setup: func(open kv.Opener) (err error) {
		options := &pebble.Options{MemTableSize: 8 << 20, CacheSize: 48 << 20}
		options.Levels[0].FilterPolicy = bloom.FilterPolicy(10)
		l.db, err = open(databaseName, options)
		return err
	}})
	if err != nil {
		return nil, err
	}
	l.maintaining.Go(func() { l.maintain(source.Running) })
	return l, nil
}

// Problem says what the operator has to see to, or returns nil.
func (l *Ledger) Problem() error { return l.dir.Problem() }

// Update implements [state.Ledger].
func (l *Ledger) Update(_ context.Context, key state.Key, now time.Time, change func([]byte) (*state.Record, error)) error {
	s := &l.shards[key[0]]
	s.Lock()
	defer s.Unlock()
	stored, unwritten, err := l.find(s, key)
	if err != nil {
		return err
	}
	var value []byte
	if stored.live(l.horizon.At(now)) {
		value = stored[headSize:]
	}
	record, err := change(value)
	if record == nil || err != nil {
		return err
	}
	// Sweeping keeps the count near the capacity, unless all is pinned.
	if stored == nil && l.count.Load() >= int64(l.config.Capacity)*5/4 || !unwritten && !s.makeRoom(now) {
		return state.ErrFull
	}
	next := newRow(record)
	// A clock that has gone back must not shorten a record's life. One that ends now is being erased.
	if value != nil && next.live(now) && stored.expires()-next.expires() > maxShortening {
		copy(next[:4], stored)
	}
	if s.unwritten[key] = next; stored == nil {
		l.count.Add(1)
	}
	return nil
}

// find needs the shard's lock. A ledger that is out of service for good goes on with what
// memory holds, so that guesses are still counted.
func (l *Ledger) find(s *shard, key state.Key) (stored row, unwritten bool, err error) {
	stored, unwritten = s.unwritten[key]
	if !unwritten && l.dir.Failure() == nil {
		stored, err = kv.Read(l.dir, func() (row, error) { return kv.Get(l.db, key[:]) })
	}
	return stored, unwritten, err
}

// makeRoom gives up the change that matters for the shortest time, if it must.
func (s *shard) makeRoom(now time.Time) bool {
	if s.unwritten == nil {
		s.unwritten = map[state.Key]row{}
	}
	if len(s.unwritten) < maxUnwritten {
		return true
	}
	var victim state.Key
	soonest := int64(math.MaxInt64)
	for key, r := range s.unwritten {
		if !r.pinned(now) && r.expires() < soonest {
			victim, soonest = key, r.expires()
		}
	}
	if soonest == math.MaxInt64 {
		return false
	}
	delete(s.unwritten, victim)
	return true
}

// Sync waits until earlier changes are on the disk. They get there within a moment anyway.
func (l *Ledger) Sync() error { return l.write(l.flush) }

// write runs work as the only writer.
func (l *Ledger) write(work func() error) error {
	l.writing.Lock()
	defer l.writing.Unlock()
	return l.dir.Write(work)
}

// Close writes what is left and releases the directory.
func (l *Ledger) Close() error {
	close(l.stop)
	l.maintaining.Wait()
	err := l.write(func() error {
		l.horizon.Save()
		return l.flush()
	})
	return errors.Join(err, l.dir.Close())
}
