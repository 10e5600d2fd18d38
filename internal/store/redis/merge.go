package redis

import (
	"context"
	"crypto/sha256"
	"slices"
	"strconv"
	"time"

	goredis "github.com/redis/go-redis/v9"

	"github.com/riskgate/caddy-riskgate/internal/state"
)

const (
	// busyFrom is the rate from which a counter is shared. Most clients stay below
	// it, and so cost Redis nothing.
	busyFrom = 4
	// maxQueued counters, and as many sightings, are merged in one Sync. Busy
	// counters that find no room ask again every requeueEvery events.
	maxQueued    = 8192
	requeueEvery = 32
	pipelineSize = 512
)

// Rate implements [state.Store].
func (s *Store) Rate(key state.Key, now time.Time) int {
	rate, unsent := s.local.AddEvent(key, now)
	if rate >= busyFrom && (unsent == 1 || unsent == busyFrom || unsent%requeueEvery == 0) {
		offer(s.busyKeys, key)
	}
	return rate
}

// PeekRate implements [state.Store].
func (s *Store) PeekRate(key state.Key, now time.Time) int { return s.local.PeekRate(key, now) }

type sighting struct {
	key    state.Key
	member [4]byte // a hash
	at     time.Time
	window time.Duration
}

// CountDistinct implements [state.Store].
func (s *Store) CountDistinct(key state.Key, member []byte, now time.Time, window time.Duration) int {
	peak, isNew := s.local.AddMember(key, member, now, window)
	if isNew {
		sum := sha256.Sum256(slices.Concat(key[:], member))
		offer(s.sightings, sighting{key, [4]byte(sum[:]), now, window})
	}
	return peak
}

func offer[T any](queue chan<- T, value T) {
	select {
	case queue <- value:
	default:
	}
}

// drain takes a pipeline's worth.
func drain[T any](queue <-chan T) (values []T) {
	for len(values) < pipelineSize {
		select {
		case value := <-queue:
			values = append(values, value)
		default:
			return values
		}
	}
	return values
}

// Scripts in a pipeline are sent whole, since a server that lacks one could not be asked twice.
const (
	addRateScript = `local n = redis.call('INCRBY', KEYS[1], ARGV[1]) redis.call('EXPIRE', KEYS[1], 180) return n`

	// The value is the window's end, the peak and up to 256 members. The higher the peak, the longer it is kept.
	addMemberScript = `
local ends, peak, members = string.match(redis.call('GET', KEYS[1]) or '0 0 ', '^(%d+) (%d+) (.*)$')
if tonumber(ARGV[1]) >= tonumber(ends) then ends, members = ARGV[1] + ARGV[2], '' end
if #members < 1024 and not string.find(members, ARGV[3], 1, true) then members = members .. ARGV[3] end
peak = math.max(tonumber(peak), #members / 4)
redis.call('SET', KEYS[1], string.format('%d %d ', ends, peak) .. members, 'EX', ARGV[2] * peak)
return peak`
)

// merge sends what this node has counted, and takes in the totals. If that fails,
// those events count only here.
func (s *Store) merge() {
	for range maxQueued / pipelineSize {
		if len(s.busyKeys)+len(s.sightings) == 0 || !s.background(s.mergeSome) {
			return
		}
	}
}

func (s *Store) mergeSome(ctx context.Context) error {
	var takeIn []func()
	pipeline := s.client.Pipeline()
	total := func(reply *goredis.Cmd) int { n, _ := reply.Int(); return n } // Exec reports any error.
	for _, key := range drain(s.busyKeys) {
		if minute, events := s.local.TakeUnsent(key); events > 0 {
			reply := pipeline.Eval(ctx, addRateScript, []string{s.name("rate1", key) + ":" + strconv.Itoa(int(minute))}, events)
			takeIn = append(takeIn, func() { s.local.MergeRate(key, minute, int32(min(total(reply), 1<<30))) }) //nolint:gosec // It is capped.
		}
	}
	for _, seen := range drain(s.sightings) {
		reply := pipeline.Eval(ctx, addMemberScript, []string{s.name("spread1", seen.key)}, seen.at.Unix(), max(int(seen.window.Seconds()), 1), seen.member[:])
		takeIn = append(takeIn, func() { s.local.MergePeak(seen.key, total(reply)) })
	}
	_, err := pipeline.Exec(ctx)
	for _, take := range takeIn {
		take()
	}
	return err
}
