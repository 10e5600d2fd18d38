package redis

import (
	"context"

	goredis "github.com/redis/go-redis/v9"
)

// sendOnce keeps a cluster's client from repeating a command whose answer was lost,
// which would count an event twice, or change a record twice. Without it, the client
// repeats one as often as it would follow a redirect, whatever MaxRetries says.
type sendOnce struct{}

type unrepeatable struct{ goredis.Cmder }

func (unrepeatable) NoRetry() bool { return true }

func (sendOnce) DialHook(next goredis.DialHook) goredis.DialHook { return next }

func (sendOnce) ProcessHook(next goredis.ProcessHook) goredis.ProcessHook {
	return func(ctx context.Context, command goredis.Cmder) error { return next(ctx, unrepeatable{command}) }
}

func (sendOnce) ProcessPipelineHook(next goredis.ProcessPipelineHook) goredis.ProcessPipelineHook {
	return func(ctx context.Context, commands []goredis.Cmder) error {
		marked := make([]goredis.Cmder, len(commands))
		for i, command := range commands {
			marked[i] = unrepeatable{command}
		}
		return next(ctx, marked)
	}
}
