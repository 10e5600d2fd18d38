package redis

import (
	"cmp"
	"context"
	"sync"

	goredis "github.com/redis/go-redis/v9"
)

// Nodes tell each other things through streams. Each keeps about the last 200 messages,
// and goes a minute after the last one.
var tradeScript = goredis.NewScript(`
if ARGV[3] ~= '' then
	redis.call('XADD', KEYS[1], 'MAXLEN', '~', 200, '*', ARGV[2], ARGV[3])
	redis.call('EXPIRE', KEYS[1], 60)
end
local answer = {ARGV[1]}
for _, entry in ipairs(redis.call('XRANGE', KEYS[1], '(' .. ARGV[1], '+', 'COUNT', 100)) do
	answer[1] = entry[1]
	if entry[2][1] ~= ARGV[2] then answer[#answer + 1] = entry[2][2] end
end
return answer`)

// cursor is the id of the last message that this node has read from a stream.
type cursor struct {
	sync.Mutex
	id string
}

// TradeNews sends a message, unless it is empty, and returns those of other nodes that are
// new to this one. While Redis is down, news is lost.
func (s *Store) TradeNews(message []byte) (heard [][]byte) {
	return s.trade("crowd1:news", &s.newsCursor, message)
}

func (s *Store) trade(stream string, read *cursor, message []byte) (heard [][]byte) {
	if s.Trouble() != nil {
		return nil
	}
	read.Lock()
	defer read.Unlock()
	s.background(func(ctx context.Context) error {
		keys := []string{s.config.Prefix + stream}
		answer, err := tradeScript.Run(ctx, s.client, keys, cmp.Or(read.id, "0-0"), s.id, message).StringSlice()
		if err != nil {
			return err
		}
		read.id = answer[0]
		for _, text := range answer[1:] {
			heard = append(heard, []byte(text))
		}
		return nil
	})
	return heard
}
