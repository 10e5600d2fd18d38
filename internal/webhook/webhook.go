// Package webhook delivers messages at most once, off the request path. Each site
// has queues of its own, so a receiver that hangs holds up only its own site.
package webhook

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"sync"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/egress"
)

const (
	// Timeout is how long a receiver has to answer.
	Timeout = 5 * time.Second

	lanesPerSite = 4
	laneCapacity = 256
	maxLanes     = 1024
	maxQueued    = 16384
)

// ErrQueueFull is reported for a message that was never tried.
var ErrQueueFull = errors.New("its queue is full")

// Message is one webhook.
type Message struct {
	Site, URL string
	// Messages with the same Thread are sent in order.
	Thread byte
	// Body is called off the request path.
	Body func() ([]byte, error)
	// Via and Done are the sending config's. Done is told the outcome, once.
	Via  *Client
	Done func(error)
}

// Client sends to the targets that a guard permits. It follows no redirect and
// uses no proxy, since either would go round the guard.
type Client struct {
	guard     *egress.Guard
	transport *http.Transport
}

// NewClient returns a client for one config.
func NewClient(guard *egress.Guard) *Client {
	return &Client{guard, &http.Transport{
		DialContext: guard.Dialer().DialContext, MaxIdleConns: 256, MaxIdleConnsPerHost: lanesPerSite,
		// Shorter than servers' own, since a message written to a dead connection is not sent again.
		IdleConnTimeout: 2 * time.Second, MaxResponseHeaderBytes: 32 << 10, DisableCompression: true,
	}}
}

func (c *Client) send(ctx context.Context, m Message) error {
	body, err := m.Body()
	if err := errors.Join(err, c.guard.CheckURL(m.URL)); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, Timeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, m.URL, bytes.NewReader(body))
	if err != nil {
		return errors.New("the callback is not a valid URL")
	}
	request.Header = http.Header{"Content-Type": {"application/json"}, "User-Agent": {"Riskgate-Webhook/1"}}
	if user := request.URL.User; user != nil {
		password, _ := user.Password()
		request.SetBasicAuth(user.Username(), password)
	}
	response, err := c.transport.RoundTrip(request)
	if err != nil {
		return err
	}
	_, _ = io.CopyN(io.Discard, response.Body, 4<<10) // so that the connection can be used again
	_ = response.Body.Close()
	if response.StatusCode/100 != 2 {
		return fmt.Errorf("the receiver answered %d", response.StatusCode)
	}
	return nil
}

type laneKey struct {
	site string
	lane byte
}

// Dispatcher is safe for concurrent use.
type Dispatcher struct {
	ctx     context.Context
	abort   context.CancelFunc
	workers sync.WaitGroup

	mu     sync.Mutex
	lanes  map[laneKey][]Message // a lane has a worker for as long as it is here
	queued int
	closed bool
}

// NewDispatcher returns an idle dispatcher.
func NewDispatcher() *Dispatcher {
	d := &Dispatcher{lanes: map[laneKey][]Message{}}
	d.ctx, d.abort = context.WithCancel(context.Background())
	return d
}

// Send queues a message and returns at once.
func (d *Dispatcher) Send(m Message) {
	key := laneKey{m.Site, m.Thread % lanesPerSite}
	d.mu.Lock()
	lane, running := d.lanes[key]
	// Past half of the total, only sites that are keeping up get any more.
	full := d.closed || len(lane) >= laneCapacity || d.queued >= maxQueued || d.queued >= maxQueued/2 && len(lane) >= 8 || !running && len(d.lanes) >= maxLanes
	if !full {
		d.lanes[key], d.queued = append(lane, m), d.queued+1
		if !running {
			d.workers.Go(func() { d.drain(key) })
		}
	}
	d.mu.Unlock()
	if full {
		m.Done(ErrQueueFull)
	}
}

func (d *Dispatcher) drain(key laneKey) {
	for {
		d.mu.Lock()
		lane := d.lanes[key]
		if len(lane) == 0 {
			delete(d.lanes, key)
			d.mu.Unlock()
			return
		}
		m := lane[0]
		lane[0] = Message{}
		d.lanes[key], d.queued = lane[1:], d.queued-1
		d.mu.Unlock()
		m.Done(m.Via.send(d.ctx, m))
	}
}

// Close gives what is queued a moment to go out, and fails the rest.
func (d *Dispatcher) Close(grace time.Duration) {
	d.mu.Lock()
	d.closed = true
	d.mu.Unlock()
	timer := time.AfterFunc(grace, d.abort)
	d.workers.Wait()
	timer.Stop()
	d.abort()
}
