// Package alert tells an operator when trouble begins and ends.
//
// It compares states, and queues no events. Each second it is given the troubles that hold, and
// compares them with what each target was last told. So a reload or a failed delivery loses
// nothing, and the last message is always the true state.
//
// Bad news is sent at once. Good news waits, and waits longer each time that the trouble has come
// back, so a flapping state sends few messages and is never taken to be over when it is not.
package alert

import (
	"cmp"
	"strconv"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/internal/health"
)

const (
	// Interval is how often [Announcer.Step] should be called.
	Interval = time.Second
	// settleTime is how long a trouble lasts before it is told. Nodes have heard each other by then.
	settleTime = 2 * time.Second
	// A trouble that comes back after this long is a new one, and no flap.
	flapMemory = 6 * time.Hour

	firstRetry, longestRetry = 2 * time.Second, 5 * time.Minute
)

// goodNewsWaits is how long a trouble must be gone before that is told: the first time, the second, and so on.
var goodNewsWaits = []time.Duration{5 * time.Second, 2 * time.Minute, 15 * time.Minute, time.Hour}

// Config is what one config tells its announcer.
type Config struct {
	Targets []*Target
	// Exchange is nil unless nodes share their state.
	Exchange Exchange
	Logger   *zap.Logger
}

// Announcer outlives a reload. It is safe for concurrent use.
type Announcer struct {
	mu     sync.Mutex
	ledger *ledger
	fleet  fleet
	// levels has how long each subject that is, or was last told to be, in trouble has stood as it does.
	levels     map[Subject]standing
	deliveries map[string]*delivery // by target
	underWay   sync.WaitGroup
}

type standing struct {
	level level
	since time.Time
}

// delivery is how this node's messages to one target are going.
type delivery struct {
	isUnderWay bool
	sent       int
	problem    string
	retryAt    time.Time
	backoff    time.Duration
}

// Open returns the announcer of the node with the given name. It keeps what it has told in a file.
func Open(path, node string, now time.Time) *Announcer {
	return &Announcer{
		ledger:     openLedger(path),
		fleet:      newFleet(node, now),
		levels:     map[Subject]standing{},
		deliveries: map[string]*delivery{},
	}
}

// Step takes the troubles that this node has now, and starts any delivery that is due.
func (a *Announcer) Step(config Config, own []Trouble, now time.Time) {
	var heard [][]byte
	isConnected := true
	if config.Exchange != nil {
		heard, isConnected = config.Exchange.TradeAlerts(a.fleet.id, a.report(config.Targets, own))
	}
	a.decide(config, own, heard, isConnected, now)
	if err := a.save(); err != nil {
		config.Logger.Warn("cannot save which alerts were sent, so a restart may repeat one", zap.Error(err))
	}
}

func (a *Announcer) decide(config Config, own []Trouble, heard [][]byte, isConnected bool, now time.Time) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if isConnected {
		a.fleet.hear(heard, a.ledger, now)
	} else {
		a.fleet.loseTouch(own, now)
	}
	a.ledger.forgetOld(now)
	troubles := a.fleet.troubles(own)
	a.track(troubles, now)
	for _, target := range config.Targets {
		d := a.deliveryTo(target)
		if a.ledger.nextUnsent(target.id) == nil {
			d.problem, d.retryAt, d.backoff = "", time.Time{}, 0 // Another node may have got through.
		}
		if !a.fleet.isSender(target.id, d.problem != "", now) {
			continue
		}
		for subject, current := range a.levels {
			if target.hears(subject) {
				a.compare(target, subject, current, troubles[subject], now)
			}
		}
		if next := a.ledger.nextUnsent(target.id); next != nil && !d.isUnderWay && !isBefore(now, d.retryAt) {
			d.isUnderWay = true
			unsent := *next
			a.underWay.Go(func() { a.deliver(target, unsent, config.Logger, now) })
		}
	}
}

// isBefore is false for a time that lies too far ahead, as it does once the clock has gone back.
func isBefore(now, retryAt time.Time) bool {
	return now.Before(retryAt) && retryAt.Sub(now) <= longestRetry
}

func (a *Announcer) deliveryTo(target *Target) *delivery {
	if a.deliveries[target.id] == nil {
		a.deliveries[target.id] = new(delivery)
	}
	return a.deliveries[target.id]
}

// track notes since when each subject has stood as it does.
func (a *Announcer) track(troubles map[Subject]Trouble, now time.Time) {
	levels := map[Subject]standing{}
	note := func(subject Subject) {
		current, isKnown := a.levels[subject]
		if level := troubles[subject].Level; !isKnown || current.level != level || current.since.After(now) {
			current = standing{level, now}
		}
		levels[subject] = current
	}
	for subject := range troubles {
		note(subject)
	}
	for _, told := range a.ledger.entries {
		if told.Level != well {
			note(told.Subject)
		}
	}
	a.levels = levels
}

// compare writes a target's next message on a subject, if one is due.
func (a *Announcer) compare(target *Target, subject Subject, current standing, trouble Trouble, now time.Time) {
	told, isKnown := a.ledger.entries[entryKey{target.id, subject}]
	if !isKnown {
		told = entry{Target: target.id, Subject: subject, IsSent: true}
	}
	if !told.IsSent || current.level == told.Level || current.level == unknown {
		return
	}
	wait := settleTime
	if current.level < told.Level {
		wait = goodNewsWaits[min(told.Lulls, uint(len(goodNewsWaits)-1))]
	}
	if now.Sub(current.since) < wait {
		return
	}
	if told.Level == well && now.Sub(told.Written) > flapMemory {
		told.Lulls = 0
	}
	if current.level < told.Level {
		told.Lulls++
	}
	if current.level == well {
		told.Message = endMessage(subject, told.Message.Time, current.since)
	} else {
		told.Message = trouble.message(current.since)
	}
	told.Level, told.IsSent, told.Written = current.level, false, now
	a.ledger.change(told)
}

func (a *Announcer) deliver(target *Target, unsent entry, logger *zap.Logger, now time.Time) {
	err := target.send(unsent.Message)

	a.mu.Lock()
	defer a.mu.Unlock()
	d := a.deliveryTo(target)
	d.isUnderWay = false
	if err != nil {
		if d.problem == "" {
			logger.Error("an alert was not delivered, and will be tried again", zap.String("alert", target.name), zap.Error(err))
		}
		d.problem = "a message was not delivered, and will be tried again: " + err.Error()
		d.backoff = min(cmp.Or(2*d.backoff, firstRetry), longestRetry)
		d.retryAt = now.Add(d.backoff)
		return
	}
	*d = delivery{sent: d.sent + 1}
	unsent.IsSent = true
	a.ledger.change(unsent)
}

// Health has a part for each target.
func (a *Announcer) Health(targets []*Target) (parts []health.Part) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, target := range targets {
		d := a.deliveryTo(target)
		note := strconv.Itoa(d.sent) + " sent by this node"
		parts = append(parts, health.Part{Kind: health.Alert, Name: target.name, Problem: d.problem, Note: note})
	}
	return parts
}

// save writes outside the lock, so that a slow disk does not hold up status.
func (a *Announcer) save() error {
	a.ledger.saving.Lock()
	defer a.ledger.saving.Unlock()
	a.mu.Lock()
	hasChanged, entries := a.ledger.hasChanged, a.ledger.list()
	a.ledger.hasChanged = false
	a.mu.Unlock()
	if !hasChanged {
		return nil
	}
	return a.ledger.write(entries)
}

// Close waits for the deliveries under way, and saves what they did.
func (a *Announcer) Close() error {
	a.underWay.Wait()
	return a.save()
}

// report is what this node tells the others.
func (a *Announcer) report(targets []*Target, own []Trouble) []byte {
	a.mu.Lock()
	defer a.mu.Unlock()
	isFailing := map[string]bool{}
	for _, target := range targets {
		isFailing[target.id] = a.deliveryTo(target).problem != ""
	}
	return a.fleet.report(isFailing, own, a.ledger.list())
}
