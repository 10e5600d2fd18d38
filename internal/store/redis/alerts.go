package redis

import (
	"time"

	goredis "github.com/redis/go-redis/v9"
)

// reportLifetime is how long the report of a node that has gone quiet is still handed out.
const reportLifetime = 10 * time.Second

// Each node has a field, whose value is a time in milliseconds, a space and its report.
var alertsScript = goredis.NewScript(`
redis.call('HSET', KEYS[1], ARGV[1], ARGV[3] .. ' ' .. ARGV[2])
redis.call('PEXPIRE', KEYS[1], ARGV[4])
local fields, answer = redis.call('HGETALL', KEYS[1]), {}
for i = 1, #fields, 2 do
	local at, report = string.match(fields[i + 1], '^(%d+) (.*)$')
	if not at or math.abs(tonumber(ARGV[3]) - tonumber(at)) > tonumber(ARGV[4]) then
		redis.call('HDEL', KEYS[1], fields[i])
	elseif fields[i] ~= ARGV[1] then
		answer[#answer + 1] = report
	end
end
return answer`)

// TradeAlerts replaces a node's report of its troubles, and returns the recent ones of the other nodes.
func (s *Store) TradeAlerts(node string, report []byte) (heard [][]byte, ok bool) {
	return s.exchange(alertsScript, "alerts1:all", node, report, s.clock.Now().UnixMilli(), reportLifetime.Milliseconds())
}
