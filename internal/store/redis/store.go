// Package redis shares state between nodes. Each node also keeps its own, and
// carries on from that while Redis is down, so no method here fails for Redis's sake.
//
// A key is the prefix, a kind with its format's version, a colon and a name. Every
// key expires. Times are the nodes', so Redis's own clock decides nothing.
package redis

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	goredis "github.com/redis/go-redis/v9"
	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/internal/clock"
	"github.com/riskgate/caddy-riskgate/internal/state"
	"github.com/riskgate/caddy-riskgate/internal/store/breaker"
)

const (
	syncInterval = 500 * time.Millisecond
	// slack keeps a key for nodes whose clocks are behind.
	slack = time.Minute
)

// Store is a [state.Store]. It is safe for concurrent use.
type Store struct {
	config Config
	client goredis.UniversalClient
	local  *state.Memory
	logger func() *zap.Logger
	clock  *clock.Remote
	*breaker.Breaker

	busyKeys   chan state.Key
	sightings  chan sighting
	dueBuckets chan dueBucket
	turns      turns

	newsCursor, totalsCursor cursor

	durable  atomic.Pointer[durableLedger] // the latest config's
	unsent   unsent
	recovery recovery

	id    string
	self  atomic.Pointer[Node]
	nodes atomic.Pointer[[]Node]

	start, stop func()
}

// New checks the config. It connects to nothing until Start.
func New(config Config, local *state.Memory, logger func() *zap.Logger) (*Store, error) {
	client, err := config.newClient()
	if err != nil {
		return nil, err
	}
	s := &Store{
		config: config, client: client, local: local, logger: logger, id: rand.Text(),
		clock:    clock.NewRemote("Redis", clock.Of(clock.System.Now), logger),
		Breaker:  breaker.New("Redis", "this node carries on from its own state", logger),
		busyKeys: make(chan state.Key, maxQueued), sightings: make(chan sighting, maxQueued),
		dueBuckets: make(chan dueBucket, maxQueued),
		turns:      turns{byKey: map[state.Key]*turn{}},
		unsent:     unsent{marks: map[state.Key]uint64{}},
	}
	ctx, stop := context.WithCancel(context.Background())
	s.stop, s.start = stop, sync.OnceFunc(func() {
		s.Sync(clock.System.Now())
		go clock.Every(ctx.Done(), syncInterval, func() { s.Sync(clock.System.Now()) })
	})
	return s, nil
}

// Start finds out whether Redis is up, and keeps in touch with it from then on.
func (s *Store) Start() { s.start() }

// Sync probes Redis and merges counts with the other nodes'. Start has it run twice a second.
func (s *Store) Sync(now time.Time) {
	if s.background(func(ctx context.Context) error { return s.probe(ctx, now) }) {
		s.Reset()
		s.merge()
		s.mergeBuckets(now)
		s.putBack(now.Add(-s.clock.Skew()))
	}
}

// ClockProblem says how this node's clock differs from Redis's, if it does.
func (s *Store) ClockProblem() error { return s.clock.Problem() }

// background is call for work that no request waits for. It ignores the breaker.
func (s *Store) background(commands func(context.Context) error) bool {
	ctx, cancel := context.WithTimeout(context.Background(), s.config.patience())
	defer cancel()
	return s.Trip(commands(ctx)) == nil
}

// Close leaves the fleet.
func (s *Store) Close() error {
	s.stop()
	if s.nodes.Load() != nil {
		s.call(context.Background(), func(ctx context.Context) error { return s.client.HDel(ctx, s.nodesKey(), s.id).Err() })
	}
	return s.client.Close()
}

// call runs commands for a request, and reports whether Redis answered.
func (s *Store) call(ctx context.Context, commands func(context.Context) error) bool {
	if s.Trouble() != nil {
		return false
	}
	// A client that hangs up must not be able to trip the breaker.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), s.config.Timeout)
	defer cancel()
	return s.Trip(commands(ctx)) == nil
}

func (s *Store) name(kind string, key state.Key) string {
	return s.config.Prefix + kind + ":" + hex.EncodeToString(key[:])
}

// The value is the expiry and a nonce, so that a call which is sent twice is still the first.
var spendScript = goredis.NewScript(`
local held = redis.call('GET', KEYS[1])
if held and held ~= ARGV[2] and tonumber(string.match(held, '^%d+')) >= tonumber(ARGV[1]) then return 0 end
redis.call('SET', KEYS[1], ARGV[2], 'PX', ARGV[3])
return 1`)

// Spend implements [state.Store].
func (s *Store) Spend(ctx context.Context, key state.Key, now, expires time.Time) (first bool) {
	if !s.local.Spend(ctx, key, now, expires) {
		return false
	}
	answered := s.call(ctx, func(ctx context.Context) (err error) {
		held := strconv.FormatInt(expires.Unix(), 10) + " " + rand.Text()[:10]
		first, err = spendScript.Run(ctx, s.client, []string{s.name("spent1", key)}, now.Unix(), held, (max(expires.Sub(now), 0) + slack).Milliseconds()).Bool()
		return err
	})
	return first || !answered
}

var countScript = goredis.NewScript(`
local closes = redis.call('HGET', KEYS[1], 'closes')
if not closes or tonumber(ARGV[1]) >= tonumber(closes) then
	closes = ARGV[2]
	redis.call('HSET', KEYS[1], 'closes', closes, 'count', 0)
	redis.call('PEXPIRE', KEYS[1], ARGV[3])
end
return {redis.call('HINCRBY', KEYS[1], 'count', 1), tonumber(closes)}`)

// Count implements [state.Store].
func (s *Store) Count(ctx context.Context, key state.Key, now time.Time, window time.Duration) (int, time.Time) {
	count, closes := s.local.Count(ctx, key, now, window)
	skew := s.clock.Skew() // A window that closed by a wrong clock would never close for the other nodes.
	now = now.Add(-skew)
	s.call(ctx, func(ctx context.Context) error {
		shared, err := countScript.Run(ctx, s.client, []string{s.name("count1", key)}, now.UnixMilli(), now.Add(window).UnixMilli(), (window + slack).Milliseconds()).Int64Slice()
		if err == nil {
			count, closes = int(shared[0]), time.UnixMilli(shared[1]).Add(skew)
		}
		return err
	})
	return count, closes
}
