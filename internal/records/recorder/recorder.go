// Package recorder carries snapshots from the request path to a sink, through a
// bounded queue that never makes a request wait.
package recorder

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/util/inbox"
	"github.com/riskgate/caddy-riskgate/internal/util/panics"
)

const (
	// Capacity is how many snapshots wait for one sink.
	Capacity = 16384
	// batchSize snapshots start a write at once; fewer wait for batchDelay. Each
	// write costs a sync, and a kill loses what has not been written.
	batchSize  = 1024
	batchDelay = 200 * time.Millisecond
)

// Loss is why snapshots were not stored.
type Loss string

// The causes of loss.
const (
	QueueFull   Loss = "queue_full"
	WriteFailed Loss = "write_failed"
	Stopped     Loss = "stopped"
)

// ErrBehind is returned when the sink has not taken the queued snapshots in time.
var ErrBehind = errors.New("the sink is not keeping up")

// Partial is a sink's error for a batch of which it has shed only traffic.
type Partial struct {
	Lost  int
	Cause error
}

func (p Partial) Error() string { return p.Cause.Error() }

// Observer is told what became of every snapshot. Its methods must be quick and
// safe for concurrent use.
type Observer interface {
	Written(count int)
	Lost(count int, why Loss, cause error)
}

// Recorder feeds one sink. It is safe for concurrent use.
type Recorder struct {
	sink     history.Sink
	observer Observer
	started  chan struct{} // the queue is no longer empty
	urgent   chan struct{} // write now
	done     chan struct{} // the sink is closed
	abort    context.CancelFunc
	closeErr error // set before done is closed

	waiting [ranks]inbox.Inbox[*history.Snapshot]

	// Requests never take mu. Those who wait for a write do.
	mu      sync.Mutex
	queued  chan struct{} // closed once what is queued now has been written
	writing chan struct{} // the same for the batch that was taken last
	inHand  int           // the size of that batch, until it is accounted for
	closed  bool

	eventLosses atomic.Uint64
	stalledOn   atomic.Value // the writing channel that a Confirm gave up on
}

// New starts a recorder, which owns the sink from then on.
func New(sink history.Sink, observer Observer) *Recorder {
	ctx, abort := context.WithCancel(context.Background())
	r := &Recorder{
		sink: sink, observer: observer, abort: abort,
		started: make(chan struct{}, 1), urgent: make(chan struct{}, 1), done: make(chan struct{}),
		queued: make(chan struct{}), writing: make(chan struct{}),
	}
	close(r.writing)
	go r.run(ctx)
	return r
}

// Record queues a snapshot and returns at once.
func (r *Recorder) Record(s *history.Snapshot) {
	if why := r.enqueue(s); why != "" {
		r.observer.Lost(1, why, nil)
	}
}

// The ranks of snapshots, in the order that they are shed.
const (
	allowedTraffic = iota
	refusedTraffic
	callsAndEvents
	ranks
)

func rankOf(s *history.Snapshot) int {
	switch {
	case !s.IsTraffic():
		return callsAndEvents
	case s.Decision != "allow":
		return refusedTraffic
	}
	return allowedTraffic
}

// enqueue returns a cause if it lost a snapshot, this one or one that made way.
func (r *Recorder) enqueue(s *history.Snapshot) (why Loss) {
	rank := rankOf(s)
	if r.length() >= Capacity {
		why = QueueFull
		if !r.shedBelow(rank) {
			r.noteLoss(rank == callsAndEvents)
			return why
		}
	}
	switch r.waiting[rank].Put(s) {
	case 0:
		r.noteLoss(rank == callsAndEvents)
		return Stopped
	case 1:
		signal(r.started)
	case batchSize:
		signal(r.urgent)
	}
	return why
}

func (r *Recorder) shedBelow(rank int) (madeRoom bool) {
	for lower := range rank {
		if r.waiting[lower].DropNewest() {
			return true
		}
	}
	return false
}

func (r *Recorder) length() int {
	return r.waiting[allowedTraffic].Len() + r.waiting[refusedTraffic].Len() + r.waiting[callsAndEvents].Len()
}

// take empties the queue, for good if the recorder is closed. The caller holds mu.
func (r *Recorder) take() (batch []*history.Snapshot) {
	for rank := range r.waiting {
		if r.closed {
			batch = append(batch, r.waiting[rank].Close()...)
		} else {
			batch = append(batch, r.waiting[rank].Take()...)
		}
	}
	return batch
}

// Len returns how many snapshots the sink has yet to take.
func (r *Recorder) Len() int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.length() + r.inHand
}

func (r *Recorder) noteLoss(ofEvents bool) {
	if ofEvents {
		r.eventLosses.Add(1)
	}
}

// Confirm calls record, and waits until the API calls and events that it recorded are
// stored. It may also fail for the loss of another that came at the same time.
func (r *Recorder) Confirm(ctx context.Context, record func()) error {
	before := r.eventLosses.Load()
	record()
	r.mu.Lock()
	writing, busy := r.writing, r.inHand > 0
	r.mu.Unlock()
	if busy && r.stalledOn.Load() == writing { // One caller has waited for this write in vain, and the rest need not.
		return ErrBehind
	}
	if err := r.Flush(ctx); err != nil {
		r.stalledOn.Store(writing)
		return err
	}
	if r.eventLosses.Load() == before {
		return nil
	}
	return errors.New("the sink did not store the snapshot")
}

// Flush waits until the sink has been offered every snapshot recorded so far.
func (r *Recorder) Flush(ctx context.Context) error {
	r.mu.Lock()
	written := r.writing
	if r.length() > 0 {
		written = r.queued
		signal(r.urgent)
	}
	r.mu.Unlock()
	select {
	case <-written:
		return nil
	case <-ctx.Done():
		return ErrBehind
	}
}

// Close writes what is queued and closes the sink. If ctx ends first, the rest
// counts as lost, and the sink is closed whenever its last write returns.
func (r *Recorder) Close(ctx context.Context) error {
	r.mu.Lock()
	r.closed = true
	r.mu.Unlock()
	signal(r.urgent)
	defer r.abort()
	select {
	case <-r.done:
		return r.closeErr
	case <-ctx.Done():
	}
	r.mu.Lock()
	lost := len(r.take()) + r.inHand
	r.inHand = 0
	r.mu.Unlock()
	if lost > 0 {
		r.observer.Lost(lost, Stopped, ErrBehind)
	}
	return ErrBehind
}

func (r *Recorder) run(ctx context.Context) {
	defer close(r.done)
	for last := false; !last; {
		select {
		case <-r.urgent:
		case <-r.started:
			select {
			case <-r.urgent:
			case <-time.After(batchDelay):
			}
		}
		last = r.writeQueued(ctx)
	}
	r.closeErr = panics.AsError(r.sink.Close)
}

func (r *Recorder) writeQueued(ctx context.Context) (last bool) {
	r.mu.Lock()
	batch := r.take()
	r.inHand = len(batch)
	written := r.queued
	r.writing, r.queued, last = written, make(chan struct{}), r.closed
	r.mu.Unlock()
	defer close(written)
	if len(batch) == 0 {
		return last
	}

	slices.SortStableFunc(batch, func(a, b *history.Snapshot) int { return history.NewestFirst(b, a) })
	err := panics.AsError(func() error { return r.sink.Write(ctx, batch) })
	r.mu.Lock()
	count := r.inHand // zero if Close gave up and has counted the batch
	r.inHand = 0
	r.mu.Unlock()
	partial, isPartial := errors.AsType[Partial](err)
	r.noteLoss(err != nil && !isPartial)
	switch {
	case count == 0:
	case isPartial:
		r.observer.Written(count - partial.Lost)
		r.observer.Lost(partial.Lost, WriteFailed, err)
	case err != nil:
		r.observer.Lost(count, WriteFailed, err)
	default:
		r.observer.Written(count)
	}
	return last
}

func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
