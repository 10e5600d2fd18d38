package intel

import (
	"context"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/internal/clock"
	"github.com/riskgate/caddy-riskgate/internal/health"
	"github.com/riskgate/caddy-riskgate/internal/intel/feed"
	"github.com/riskgate/caddy-riskgate/internal/intel/ipintel"
)

// dataVersion changes after any feed's data has.
var dataVersion atomic.Uint64

type feedKey struct {
	kind string
	spec feed.Spec
}

// anyFeed is a watchedFeed of any type.
type anyFeed interface {
	follow()
	loadCopy()
	health() health.Part
}

// watchedFeed follows a file or URL for as long as any config uses it.
type watchedFeed[T any] struct {
	feed.Feed[T]
	name      string
	logLoaded func(T, *zap.Logger)
	logger    func() *zap.Logger
	loaded    atomic.Pointer[time.Time]
	start     sync.Once
	ctx       context.Context
	stop      context.CancelFunc
}

// openFeed reads a file now. A URL waits for Follow, so that checking a config
// connects to nothing, and is then fetched in the background.
func openFeed[T any](s *Sources, kind string, spec feed.Spec, parse func([]byte) (T, error), logLoaded func(T, *zap.Logger)) (feed.Feed[T], error) {
	if feed.IsURL(spec.Location) {
		spec.CacheDir = s.CacheDir
	} else {
		path, err := filepath.Abs(spec.Location)
		if err != nil {
			return nil, err
		}
		spec.Location = path
	}
	shared, err := s.Share(feedKey{kind, spec}, func() (Shared, error) {
		opened, err := feed.Open(spec, parse)
		if err != nil {
			return nil, err
		}
		w := &watchedFeed[T]{Feed: opened, name: spec.Name(), logLoaded: logLoaded, logger: s.Logger}
		w.ctx, w.stop = context.WithCancel(context.Background()) //nolint:gosec // Destruct calls it.
		if !feed.IsURL(spec.Location) {
			w.noteRefresh(true, nil)
		}
		return w, nil
	})
	if err != nil {
		return nil, err
	}
	watched := shared.(*watchedFeed[T])
	s.feeds = append(s.feeds, watched)
	return watched.Feed, nil
}

func (w *watchedFeed[T]) follow() {
	w.start.Do(func() { go w.watch() })
}

func (w *watchedFeed[T]) watch() {
	refresh := func() { w.noteRefresh(w.Refresh(w.ctx, time.Now())) }
	refresh()
	clock.Every(w.ctx.Done(), feed.PollInterval, refresh)
}

func (w *watchedFeed[T]) loadCopy() {
	cancelled, cancel := context.WithCancel(context.Background())
	cancel()
	changed, _ := w.Refresh(cancelled, time.Now())
	w.noteRefresh(changed, nil)
}

func (w *watchedFeed[T]) noteRefresh(changed bool, err error) {
	logger := func() *zap.Logger { return w.logger().Named("feeds").With(zap.String("source", w.name)) }
	if changed {
		dataVersion.Add(1)
		w.loaded.Store(new(time.Now()))
		w.logLoaded(w.Get(), logger())
	}
	if err != nil && w.ctx.Err() == nil {
		logger().Warn("keeping the last good data", zap.Error(err))
	}
}

func (w *watchedFeed[T]) health() health.Part {
	part := health.Part{Kind: health.Feed, Name: w.name, Problem: health.Describe(w.Failure())}
	if loaded := w.loaded.Load(); loaded != nil {
		part.Loaded = *loaded
		switch data := any(w.Get()).(type) {
		case parsedList:
			part.List = new(data.Summarize())
		case *ipintel.Database:
			part.Built = data.Built()
		}
	} else if part.Problem == "" {
		part.Problem = health.NotFetchedYet
	}
	return part
}

func (w *watchedFeed[T]) Destruct() error {
	w.stop()
	return nil
}
