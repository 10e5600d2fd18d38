package caddymodule

import (
	"context"
	"errors"
	"path/filepath"
	"sync"
	"time"

	"github.com/caddyserver/caddy/v2"
	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/internal/feed"
)

type feedKey struct {
	kind string
	spec feed.Spec
}

// watchedFeed follows a file or URL for as long as any config uses it.
type watchedFeed[T any] struct {
	feed.Feed[T]
	name     string
	describe func(T, *zap.Logger) // logs what was loaded
	begin    sync.Once
	ctx      context.Context
	stop     context.CancelFunc
}

// openFeed reads a file now. A URL waits for the config to start, so that
// `caddy validate` connects to nothing, and is then fetched in the background.
func openFeed[T any](a *App, kind string, spec feed.Spec, parse func([]byte) (T, error), describe func(T, *zap.Logger)) (_ feed.Feed[T], err error) {
	if spec.Location, err = expand(spec.Location); err != nil {
		return nil, err
	}
	if feed.IsURL(spec.Location) {
		spec.CacheDir = filepath.Join(a.DataDir, "feeds")
	} else if spec.Location, err = filepath.Abs(spec.Location); err != nil {
		return nil, err
	}
	watched, err := share(a, feedKey{kind, spec}, func() (*watchedFeed[T], error) {
		opened, err := feed.Open(spec, parse)
		if err != nil {
			return nil, err
		}
		w := &watchedFeed[T]{Feed: opened, name: spec.Name(), describe: describe}
		w.ctx, w.stop = context.WithCancel(context.Background()) //nolint:gosec // Destruct calls it.
		if !feed.IsURL(spec.Location) {
			describe(w.Get(), w.logger())
		}
		return w, nil
	})
	if err != nil {
		return nil, err
	}
	a.atStart = append(a.atStart, func() { watched.begin.Do(func() { go watched.watch() }) })
	return watched.Feed, nil
}

// notEmptyIfFetched refuses an empty list from a server. Operators empty their own
// files on purpose, but a server does it by accident.
func notEmptyIfFetched[T any](location string, parse func([]byte) (T, error), size func(T) int) func([]byte) (T, error) {
	expanded, _ := expand(location) // openFeed reports an error.
	return func(data []byte) (T, error) {
		list, err := parse(data)
		if err == nil && size(list) == 0 && feed.IsURL(expanded) {
			err = errors.New("the list is empty")
		}
		return list, err
	}
}

// logger is the running config's, since the one that opened the feed may be gone.
func (w *watchedFeed[T]) logger() *zap.Logger {
	return caddy.Log().Named("riskgate.feeds").With(zap.String("source", w.name))
}

func (w *watchedFeed[T]) watch() {
	for tick := time.Tick(feed.PollInterval); ; {
		changed, err := w.Refresh(w.ctx, time.Now())
		if changed {
			w.describe(w.Get(), w.logger())
		}
		if err != nil && w.ctx.Err() == nil {
			w.logger().Warn("keeping the last good data", zap.Error(err))
		}
		select {
		case <-w.ctx.Done():
			return
		case <-tick:
		}
	}
}

func (w *watchedFeed[T]) Destruct() error {
	w.stop()
	return nil
}
