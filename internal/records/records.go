// Package records is where decisions go, and how they are found again. A [Sink] is one
// destination with its queue. A [Log] is all of one config's: it publishes snapshots
// and webhooks, keeps the totals, and searches and erases.
package records

import (
	"cmp"
	"context"
	"errors"
	"net/netip"
	"time"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/account"
	"github.com/riskgate/caddy-riskgate/internal/health"
	"github.com/riskgate/caddy-riskgate/internal/records/erasure"
	"github.com/riskgate/caddy-riskgate/internal/records/explain"
	"github.com/riskgate/caddy-riskgate/internal/site"
)

// Log is one config's records. With no sinks and no webhooks it keeps nothing. It is
// safe for concurrent use.
type Log struct {
	Sinks []*Sink
	// Webhooks is nil if none are to be sent.
	Webhooks *Webhooks
	Sites    *site.Registry
	Accounts *account.Tracker
	// SetAsideAccounts returns a tracker for each store of accounts that awaits repair.
	SetAsideAccounts func() ([]*account.Tracker, error)
	// Erasures is nil for a log that keeps nothing.
	Erasures *erasure.File
	// SiteRemoved is told of each removal that this node makes or learns of.
	SiteRemoved func(site string, at time.Time)
	// StateTrouble returns why the state that nodes share cannot be reached, or nil.
	StateTrouble func() error
	// Unrecorded returns the decisions that a site's directives, or any site's if it is empty, keep out of history.
	Unrecorded func(site string) []string
	// Policy is the running config, on which advice is tried.
	Policy explain.Policy
	// Truncation is nil where whole addresses are stored.
	Truncation *Truncation
	Now        func() time.Time
}

// Audience is who gets one snapshot.
type Audience struct {
	Sinks bool
	// Subscriber is the site that wants a webhook, or nil.
	Subscriber *site.Site
}

// IsEmpty reports whether nobody does.
func (a Audience) IsEmpty() bool { return !a.Sinks && a.Subscriber == nil }

// Publish queues a snapshot. If isUpdate is set, it replaces one that was published before.
func (l *Log) Publish(snapshot *history.Snapshot, to Audience, isUpdate bool) {
	if l.isErased(snapshot) {
		return
	}
	if to.Sinks {
		for _, sink := range l.Sinks {
			sink.recorder.Record(snapshot)
		}
	}
	if to.Subscriber != nil {
		l.sendWebhook(to.Subscriber, snapshot, isUpdate)
	}
}

// Confirm calls record, and waits until the snapshots of API calls that it published are durable.
func (l *Log) Confirm(record func()) error {
	if len(l.Sinks) == 0 {
		record()
		return errors.New("there is no sink")
	}
	ctx, cancel := context.WithTimeout(context.Background(), flushTimeout)
	defer cancel()
	return cmp.Or(l.searchableSink(), l.Sinks[0]).recorder.Confirm(ctx, record)
}

// addressBits returns how much of a stored address is real.
func (l *Log) addressBits(addr netip.Addr) int {
	if l.Truncation.Apply(addr) != addr { // It was stored before addresses were cut.
		return addr.BitLen()
	}
	return l.Truncation.bits(addr)
}

// Health describes each sink.
func (l *Log) Health() (parts []health.Part) {
	for _, sink := range l.Sinks {
		parts = append(parts, sink.health())
	}
	return parts
}

// Truncation is how many leading bits of an address are stored. Nil means all of them.
type Truncation struct{ IPv4, IPv6 int }

// Apply returns an address as it is stored.
func (t *Truncation) Apply(addr netip.Addr) netip.Addr {
	if t == nil || !addr.IsValid() {
		return addr
	}
	return t.network(addr).Addr()
}

// network returns the addresses that are stored as this one is.
func (t *Truncation) network(addr netip.Addr) netip.Prefix {
	return netip.PrefixFrom(addr, t.bits(addr)).Masked()
}

func (t *Truncation) bits(addr netip.Addr) int {
	switch {
	case t == nil:
		return addr.BitLen()
	case addr.Is4():
		return t.IPv4
	}
	return t.IPv6
}
