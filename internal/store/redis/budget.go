package redis

import (
	"context"
	"encoding/binary"
	"time"

	goredis "github.com/redis/go-redis/v9"

	"github.com/riskgate/caddy-riskgate/internal/state"
)

// A request takes from its node's copy of a bucket. Each Sync adds the changes to the buckets in
// Redis, and puts the new totals in a stream. So a node knows of a full bucket before it meets
// the client, and of a refund though it refuses the client and has nothing to send.

type dueBucket struct {
	key    state.Key
	budget state.Budget
}

// Take implements [state.Store].
func (s *Store) Take(key state.Key, now time.Time, budget state.Budget) (int, time.Duration) {
	used, wait, isDue := s.local.TakeShared(key, now, budget)
	if isDue {
		offer(s.dueBuckets, dueBucket{key, budget})
	}
	return used, wait
}

// Used implements [state.Store].
func (s *Store) Used(key state.Key, now time.Time, budget state.Budget) int {
	return s.local.Used(key, now, budget)
}

// Refund implements [state.Store].
func (s *Store) Refund(key state.Key, now time.Time, budget state.Budget, n int) {
	if s.local.RefundShared(key, now, budget, n) {
		offer(s.dueBuckets, dueBucket{key, budget})
	}
}

// The value is what is used, the window's end and a version. Versions start from the time, so
// that they still rise after the key has been lost. The key outlasts what is in the bucket.
const changeBucketScript = `
local now, events, count, window = tonumber(ARGV[1]), tonumber(ARGV[2]), tonumber(ARGV[4]), tonumber(ARGV[5])
local used, closes, version = string.match(redis.call('GET', KEYS[1]) or '0 0 0', '^(%d+) (%d+) (%d+)$')
local refills = math.max(math.floor((now - closes) / window) + 1, 0)
used, closes = used - refills * count, closes + refills * window
if used <= 0 and refills > 0 then used, closes = 0, tonumber(ARGV[3]) end
if closes > now + window + ARGV[7] then closes = now + window end
used, version = math.min(math.max(used + events, 0), tonumber(ARGV[6])), math.max(version + 1, now)
local lifetime = math.max(math.ceil(used / count), 1) * window + ARGV[7]
redis.call('SET', KEYS[1], string.format('%d %d %d', used, closes, version), 'PX', string.format('%d', lifetime))
return {used, closes, version}`

// bucketTotal is one record of a message in the stream. Its times are in milliseconds, by the fleet's clock.
type bucketTotal struct {
	Key                   state.Key
	Count, Window, Burst  int64
	Used, Closes, Version int64
}

// mergeBuckets sends this node's changes, and takes in the other nodes'.
func (s *Store) mergeBuckets(now time.Time) {
	for range maxQueued / pipelineSize {
		var totals []bucketTotal
		answered := s.background(func(ctx context.Context) (err error) {
			totals, err = s.sendChanges(ctx, now)
			return err
		})
		if !answered {
			return
		}
		s.takeInTotals(totals, now)
		message, _ := binary.Append(nil, binary.BigEndian, totals) // Its fields have fixed sizes.
		for _, heard := range s.trade("buckets1:totals", &s.totalsCursor, message) {
			s.takeInTotals(decodeTotals(heard), now)
		}
		if len(s.dueBuckets) == 0 {
			return
		}
	}
}

func (s *Store) sendChanges(ctx context.Context, now time.Time) ([]bucketTotal, error) {
	var totals []bucketTotal
	var replies []*goredis.Cmd
	pipeline, skew := s.client.Pipeline(), s.clock.Skew()
	for _, due := range drain(s.dueBuckets) {
		change := s.local.TakeChange(due.key, now, due.budget)
		if change.Events == 0 {
			continue
		}
		budget := change.Budget
		t := bucketTotal{
			Key: due.key, Count: int64(budget.Count), Window: budget.Window.Milliseconds(), Burst: int64(budget.Burst),
		}
		totals = append(totals, t)
		replies = append(replies, pipeline.Eval(ctx, changeBucketScript, []string{s.name("bucket1", due.key)},
			now.Add(-skew).UnixMilli(), change.Events, change.Closes.Add(-skew).UnixMilli(),
			t.Count, t.Window, t.Burst, slack.Milliseconds()))
	}
	if _, err := pipeline.Exec(ctx); err != nil {
		return nil, err
	}
	for i, reply := range replies {
		values, err := reply.Int64Slice()
		if err != nil {
			return nil, err
		}
		totals[i].Used, totals[i].Closes, totals[i].Version = values[0], values[1], values[2]
	}
	return totals, nil
}

func decodeTotals(message []byte) []bucketTotal {
	totals := make([]bucketTotal, len(message)/binary.Size(bucketTotal{}))
	_, _ = binary.Decode(message, binary.BigEndian, totals) // The message is long enough for that many.
	return totals
}

func (s *Store) takeInTotals(totals []bucketTotal, now time.Time) {
	skew := s.clock.Skew()
	for _, t := range totals {
		budget := state.Budget{Count: int(t.Count), Window: time.Duration(t.Window) * time.Millisecond, Burst: int(t.Burst)}
		total := state.Total{Used: int(t.Used), Closes: time.UnixMilli(t.Closes).Add(skew), Version: t.Version}
		if s.local.MergeTotal(t.Key, now, budget, total) {
			offer(s.dueBuckets, dueBucket{t.Key, budget})
		}
	}
}
