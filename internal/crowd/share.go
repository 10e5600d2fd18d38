package crowd

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/fxamacker/cbor/v2"
)

// Nodes act as one by telling each other what they see. No request waits for that, and a
// node that hears nothing carries on from what it sees itself.

const (
	// repeatEvery is how often a node repeats its state, for one that has just started.
	repeatEvery = 5 * time.Second
	// One message has up to this many clients, and this many arrivals.
	maxClientNews, maxArrivalNews = 4096, 512
)

// news is one message. It is CBOR, and a reader skips fields that it does not know.
type news struct {
	Sent    time.Time
	Clients []clientNews
	Sites   map[string]*siteNews
}

type clientNews struct {
	_      struct{} `cbor:",toarray"`
	Client Key
	Marks  marks
}

type siteNews struct {
	Arrivals    [cohortCount][]arrival
	Challenges  []arrival
	Cleared     [cohortCount]*clearance
	Escalations []sharedEscalation
	Forced      *forced
}

type sharedEscalation struct {
	Decision decision
	BusyAt   time.Time
}

// outbox collects nothing until News has been called.
type outbox struct {
	isOpen   atomic.Bool
	arrivals atomic.Int32
	mu       sync.Mutex
	clients  []clientNews
}

func (o *outbox) addClient(client Key, m marks) {
	if !o.isOpen.Load() {
		return
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	if len(o.clients) < maxClientNews {
		o.clients = append(o.clients, clientNews{Client: client, Marks: m})
	}
}

func (o *outbox) takesArrival() bool {
	return o.isOpen.Load() && o.arrivals.Load() < maxArrivalNews && o.arrivals.Add(1) > 0
}

func (n *siteNews) addArrival(d *Detector, kind int, a *arrival) {
	if d.outbox.takesArrival() {
		n.Arrivals[kind] = append(n.Arrivals[kind], *a)
	}
}

func (n *siteNews) addChallenge(d *Detector, a *arrival) {
	if d.outbox.takesArrival() {
		n.Challenges = append(n.Challenges, *a)
	}
}

func (n *siteNews) addClearance(d *Detector, kind int, cleared clearance) {
	if d.outbox.isOpen.Load() {
		n.Cleared[kind] = &cleared
	}
}

func (n *siteNews) isEmpty() bool {
	arrivals := len(n.Arrivals[strangers]) + len(n.Arrivals[browsers]) + len(n.Arrivals[files])
	return arrivals+len(n.Challenges)+len(n.Escalations) == 0 &&
		n.Forced == nil && n.Cleared == [cohortCount]*clearance{}
}

var encoding, _ = cbor.EncOptions{Time: cbor.TimeUnixMicro}.EncMode() // The options are valid.

// News returns what other nodes have yet to hear, or nil.
func (d *Detector) News(now time.Time) ([]byte, error) {
	d.outbox.isOpen.Store(true)
	d.outbox.arrivals.Store(0)
	message := news{Sent: now, Sites: map[string]*siteNews{}}
	d.outbox.mu.Lock()
	message.Clients, d.outbox.clients = d.outbox.clients, nil
	d.outbox.mu.Unlock()
	d.eachWatch(func(w *watch) {
		if taken := w.takeNews(now); !taken.isEmpty() {
			message.Sites[w.site] = &taken
		}
	})
	if len(message.Clients)+len(message.Sites) == 0 {
		return nil, nil
	}
	return encoding.Marshal(message)
}

func (w *watch) takeNews(now time.Time) siteNews {
	taken := w.news
	w.news = siteNews{}
	if now.Sub(w.sharedAt).Abs() < repeatEvery {
		return taken
	}
	w.sharedAt = now
	taken.Escalations = w.sharedEscalations()
	if w.forced.Mode != "" {
		taken.Forced = new(w.forced)
	}
	return taken
}

func (w *watch) sharedEscalations() (shared []sharedEscalation) {
	for _, e := range w.escalations {
		shared = append(shared, sharedEscalation{*e.decision, e.busyAt})
	}
	return shared
}

// Learn takes in another node's News.
func (d *Detector) Learn(encoded []byte, now time.Time) error {
	var message news
	if err := cbor.Unmarshal(encoded, &message); err != nil {
		return err
	}
	for _, c := range message.Clients {
		d.clients.add(c.Client, c.Marks, now)
	}
	for site, heard := range message.Sites {
		if heard != nil {
			d.watchOf(site).learn(heard, now.Sub(message.Sent).Abs() < time.Minute, now)
		}
	}
	return nil
}

// learn takes only the state from a message that is not fresh. Fresh arrivals count as of
// now, so that they stay in order.
func (w *watch) learn(heard *siteNews, isFresh bool, now time.Time) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.tick(now)
	if heard.Forced != nil && heard.Forced.At.After(w.forced.At) {
		w.forced = *heard.Forced
		w.detector.revision.Add(1)
	}
	for _, e := range heard.Escalations {
		if e.Decision.Since.Before(w.removed) {
			continue
		}
		if age := now.Sub(e.BusyAt); age < min(e.Decision.Hold, longestHold) && age > -time.Minute {
			w.adopt(&e.Decision, e.BusyAt, now)
		}
	}
	w.publish()
	if !isFresh {
		return
	}
	for kind := range w.cohorts {
		for _, a := range heard.Arrivals[kind] {
			a.At = now
			if c := &w.cohorts[kind]; !c.isRepeat(&a) {
				c.add(&a)
			}
		}
		if cleared := heard.Cleared[kind]; cleared != nil {
			cleared.At = now
			w.clear(kind, *cleared)
		}
	}
	for _, a := range heard.Challenges {
		a.At = now
		w.followUp(&a, a.Client)
	}
}
