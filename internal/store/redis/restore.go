package redis

import (
	"context"
	"crypto/rand"
	"slices"
	"strconv"
	"time"

	goredis "github.com/redis/go-redis/v9"

	"github.com/riskgate/caddy-riskgate/internal/state"
)

// The epoch is a random text that Redis keeps for as long as it keeps anything. A node that
// finds a new one knows that the records are gone, and puts its copies back.
const (
	epochLifetime = 500 * 24 * time.Hour // longer than any profile's, so that it is evicted last
	// A cluster's epoch is in this many parts, so that each shard is likely to have one.
	clusterEpochParts = 32

	epochScript = `
redis.call('SET', KEYS[1], ARGV[1], 'NX')
redis.call('EXPIRE', KEYS[1], ARGV[2])
return redis.call('GET', KEYS[1])`
)

// epochKey is where a node keeps, among its copies, the epoch that has all of them.
var epochKey = state.Key([]byte("the Redis epoch."))

// durableLedger is a ledger whose records are put back after a loss.
type durableLedger struct {
	ledger
	copies state.DurableCopies
}

// Condition implements [state.SharedLedger]. It asks Redis, since the loss may be a moment old.
func (l *durableLedger) Condition(ctx context.Context, now time.Time) state.Condition {
	answered := l.call(ctx, func(ctx context.Context) error { return l.checkEpoch(ctx, now) })
	switch {
	case l.recovery.isUnderWay(now), !answered && l.recovery.mayBeRestarting(now):
		return state.Recovering
	case !answered:
		return state.Unreachable
	case slices.ContainsFunc(l.Nodes(), func(node Node) bool { return node.Recovering }):
		return state.Recovering
	}
	return state.Whole
}

func (s *Store) checkEpoch(ctx context.Context, now time.Time) error {
	l := s.durable.Load()
	if l == nil {
		return nil
	}
	parts := make([]*goredis.Cmd, 1)
	if s.config.Cluster {
		parts = make([]*goredis.Cmd, clusterEpochParts)
	}
	pipeline, fresh := s.client.Pipeline(), rand.Text()[:10]
	for i := range parts {
		parts[i] = pipeline.Eval(ctx, epochScript, []string{s.config.Prefix + "epoch1:" + strconv.Itoa(i)}, fresh, int(epochLifetime.Seconds()))
	}
	if _, err := pipeline.Exec(ctx); err != nil {
		return err
	}
	var epoch string
	for _, part := range parts {
		text, _ := part.Text() // Exec reports any error.
		epoch += text
	}
	stored := func() string {
		record, _ := l.copies.Get(epochKey, now) // A node that cannot read its copies has none to put back.
		return string(liveValue(record, now))
	}
	if s.recovery.observe(epoch, stored, s.Nodes(), now) {
		s.logger().Warn("Redis has lost its data; this node puts back the accounts that it holds")
	}
	return nil
}

// putBack sends Redis some of what it lacks. The next Sync goes on from there.
func (s *Store) putBack(now time.Time) {
	l := s.durable.Load()
	if l == nil {
		return
	}
	l.mergeEach(s.unsent.some(pipelineSize), now)
	for range maxQueued / pipelineSize {
		from, round, epoch := s.recovery.position()
		if from == nil {
			l.storeEpoch(epoch, now)
			return
		}
		keys, _ := l.copies.Keys(*from, pipelineSize+1) // A broken disk must not keep the whole fleet waiting.
		var next *state.Key
		if len(keys) > pipelineSize {
			keys, next = keys[:pipelineSize], &keys[pipelineSize]
		}
		if !l.restore(keys, now) {
			return
		}
		s.recovery.advance(round, next)
	}
}

// restore reports whether Redis now has those records.
func (l *durableLedger) restore(keys []state.Key, now time.Time) bool {
	added := map[state.Key]*goredis.BoolCmd{}
	if !l.background(func(ctx context.Context) error {
		pipeline := l.client.Pipeline()
		for _, key := range keys {
			if record, _ := l.copies.Get(key, now); record != nil && key != epochKey {
				added[key] = pipeline.SetNX(ctx, l.name(l.kind, key), []byte(newEntry(record)), time.Duration(lifetimeOf(record, now))*time.Second)
			}
		}
		_, err := pipeline.Exec(ctx)
		return err
	}) {
		return false
	}
	return l.mergeEach(slices.DeleteFunc(keys, func(key state.Key) bool { return added[key] == nil || added[key].Val() }), now)
}

// mergeEach reports whether Redis answered throughout.
func (l *durableLedger) mergeEach(keys []state.Key, now time.Time) bool {
	for _, key := range keys {
		if l.inTurn(context.Background(), key, now, func([]byte) (*state.Record, error) { return nil, nil }) != nil {
			l.markUnsent(key)
		}
		if l.Trouble() != nil {
			return false
		}
	}
	return true
}

func (l *durableLedger) storeEpoch(epoch string, now time.Time) {
	// If this fails, the next start puts the records back once more.
	_ = l.copies.Update(context.Background(), epochKey, now, func(stored []byte) (*state.Record, error) {
		if epoch == "" || string(stored) == epoch {
			return nil, nil
		}
		forever := now.AddDate(50, 0, 0)
		return &state.Record{Value: []byte(epoch), Expires: forever, Pinned: forever}, nil
	})
}
