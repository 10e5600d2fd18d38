package records

import (
	"context"
	"errors"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/metrics"
	"github.com/riskgate/caddy-riskgate/internal/records/recorder"
	"github.com/riskgate/caddy-riskgate/internal/records/rollup"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

var must = testbed.Must

// sinkTaking is a sink, and its observer, whose writes take this long.
type sinkTaking time.Duration

func (s sinkTaking) Write(context.Context, []*history.Snapshot) error {
	<-time.After(time.Duration(s))
	return nil
}
func (sinkTaking) Close() error                   { return nil }
func (sinkTaking) Written(int)                    {}
func (sinkTaking) Lost(int, recorder.Loss, error) {}

func TestASearchWaitsTwoSecondsForQueuedSnapshots(t *testing.T) {
	for takes, want := range map[time.Duration]error{2*time.Second - 1: nil, 2*time.Second + 1: recorder.ErrBehind} {
		synctest.Test(t, func(t *testing.T) {
			open := &Sink{recorder: recorder.New(sinkTaking(takes), sinkTaking(0))}
			open.recorder.Record(new(history.Snapshot))
			if err := open.flush(t.Context()); !errors.Is(err, want) {
				t.Errorf("a write of %s: %v", takes, err)
			}
			must(t, open.recorder.Close(t.Context()))
		})
	}
}

func TestACallWaitsTwoSecondsForItsSnapshot(t *testing.T) {
	for takes, want := range map[time.Duration]error{2*time.Second - 1: nil, 2*time.Second + 1: recorder.ErrBehind} {
		synctest.Test(t, func(t *testing.T) {
			sink := &Sink{recorder: recorder.New(sinkTaking(takes), sinkTaking(0))}
			log := &Log{Sinks: []*Sink{sink}}
			if err := log.Confirm(func() { log.Publish(new(history.Snapshot), Audience{Sinks: true}, false) }); !errors.Is(err, want) {
				t.Errorf("a write of %s: %v", takes, err)
			}
			must(t, sink.recorder.Close(t.Context()))
		})
	}
}

// everyTenSeconds checks that what has happened a number of times so far happens next in ten seconds.
func everyTenSeconds(t *testing.T, sofar int, count func() int) {
	t.Helper()
	for i, wait := range []time.Duration{0, 10*time.Second - 1, 1} {
		time.Sleep(wait)
		if synctest.Wait(); count() != sofar+i/2 {
			t.Errorf("step %d: it has happened %d times", i, count())
		}
	}
}

func TestLaterLossesAreLoggedEveryTenSeconds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		core, logs := observer.New(zap.ErrorLevel)
		o := newSinkObserver("test", metrics.New(), zap.New(core))
		for range 3 {
			o.Lost(1, recorder.QueueFull, nil)
			synctest.Wait()
		}
		everyTenSeconds(t, 1, logs.Len)
	})
}

type countedTotals struct {
	Store
	saves atomic.Int32
}

func (c *countedTotals) AddTotals(context.Context, map[rollup.Key]*rollup.Summary) error {
	c.saves.Add(1)
	return nil
}

func (*countedTotals) Close() error { return nil }

func TestTotalsAreSavedEveryTenSeconds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		store := new(countedTotals)
		sink := NewSink("test", store, metrics.New(), zap.NewNop(), time.Now)
		defer func() { must(t, sink.Close(time.Second)) }()
		sink.totals.Add(&history.Snapshot{LastRequestTime: time.Now()})
		everyTenSeconds(t, 0, func() int { return int(store.saves.Load()) })
	})
}
