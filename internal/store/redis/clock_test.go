//go:build unix

package redis

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/internal/clock"
	"github.com/riskgate/caddy-riskgate/internal/clock/clocktest"
	"github.com/riskgate/caddy-riskgate/internal/state"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

func TestANodeWithAWrongClockSaysSoAndHarmsNoOther(t *testing.T) {
	f := newFleet(t, Config{URL: testbed.StartRedis(t).RedisURL()})
	f.waitUntilUp()
	for name, jump := range clocktest.Jumps(time.Now()) {
		wrongNow := func() time.Time { return time.Now().Add(jump) }
		right, wrong := f.nodes[0], f.nodes[1]
		wrong.clock = clock.NewRemote("Redis", clock.Of(wrongNow), zap.NewNop)
		for _, node := range f.nodes {
			node.Sync(time.Now().Add(map[*Store]time.Duration{wrong: jump}[node]))
		}
		wrong.Sync(wrongNow())
		if right.ClockProblem() != nil || !strings.Contains(fmt.Sprint(wrong.ClockProblem()), "Redis's") || len(wrong.Nodes()) != len(f.nodes) {
			t.Errorf("%s: the problems are %v and %v, and it sees %d nodes", name, right.ClockProblem(), wrong.ClockProblem(), len(wrong.Nodes()))
		}

		var value string
		for node, now := range []time.Time{time.Now(), wrongNow(), time.Now()} {
			must(t, f.Ledgers[node].Update(t.Context(), key(uint64(jump)), now, func(stored []byte) (*state.Record, error) {
				value = string(stored) + "+"
				return &state.Record{Value: []byte(value), Expires: now.Add(30 * time.Minute)}, nil
			}))
		}
		_, _ = wrong.Count(t.Context(), key(uint64(jump)), wrongNow(), time.Minute)
		count, closes := right.Count(t.Context(), key(uint64(jump)), time.Now(), time.Minute)
		if value != "+++" || count != 2 || time.Until(closes) > 2*time.Minute {
			t.Errorf("%s: the record is %q, and the count is %d until %s", name, value, count, closes)
		}
	}
}
