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
	read.Lock()
	defer read.Unlock()
	answer, ok := s.exchange(tradeScript, stream, cmp.Or(read.id, "0-0"), s.id, message)
	if !ok {
		return nil
	}
	read.id = string(answer[0])
	return answer[1:]
}

// exchange runs a script on one key, and reports whether Redis answered. No request waits for it.
func (s *Store) exchange(script *goredis.Script, key string, args ...any) (answer [][]byte, ok bool) {
	ok = s.Trouble() == nil && s.background(func(ctx context.Context) error {
		texts, err := script.Run(ctx, s.client, []string{s.config.Prefix + key}, args...).StringSlice()
		for _, text := range texts {
			answer = append(answer, []byte(text))
		}
		return err
	})
	return answer, ok
}
