package redis

import (
	"context"
	"sync"

	"github.com/riskgate/caddy-riskgate/internal/state"
)

// turns are locks by key. A key is in the table only while a request wants it.
type turns struct {
	mu    sync.Mutex
	byKey map[state.Key]*turn
}

type turn struct {
	held    chan struct{}
	waiting int
}

func (t *turns) isTaken(key state.Key) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.byKey[key] != nil
}

// take runs work in its turn, unless ctx ends first.
func (t *turns) take(ctx context.Context, key state.Key, work func()) {
	held := t.join(key, 1)
	defer t.join(key, -1)
	select {
	case held <- struct{}{}:
		defer func() { <-held }()
		work()
	case <-ctx.Done():
	}
}

func (t *turns) join(key state.Key, change int) chan struct{} {
	t.mu.Lock()
	defer t.mu.Unlock()
	own := t.byKey[key]
	if own == nil {
		own = &turn{held: make(chan struct{}, 1)}
		t.byKey[key] = own
	}
	if own.waiting += change; own.waiting == 0 {
		delete(t.byKey, key)
	}
	return own.held
}
