// Package limit counts requests against the rules that have a limit.
package limit

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/internal/client/network"
	"github.com/riskgate/caddy-riskgate/internal/state"
	"github.com/riskgate/caddy-riskgate/policy"
)

// clientsPerAddress is how many clients' worth of a limit one address gets. A User-Agent and a
// visitor's cookie cost nothing to change, so without it a script could have any number of counts.
const clientsPerAddress = 10

// Client is who a request is counted for.
type Client struct {
	Site      string
	Addr      netip.Addr
	ASN       uint32
	UserAgent string
	// Name is what the User-Agent claims, such as GPTBot, and IsProven is set if that is true.
	Name     string
	IsProven bool
	// Pass is the id of a solved pass, and Visitor that of a visitor's cookie. Either may be nil.
	Pass, Visitor uuid.UUID
}

// Excess is the limit that has a request wait longest. Its Wait is zero if all have room.
type Excess struct {
	Rule, Reason string
	Wait         time.Duration
}

// Charges are one request's entries in the limits' counters. The zero value has none.
type Charges struct{ taken []charge }

type charge struct {
	counter
	monitor bool // no directive has enforced it
}

// counter is one count that a limit keeps.
type counter struct {
	key    state.Key
	budget state.Budget
	by     policy.CountBy
}

// Take counts the request against some rules' limits. monitor is set if they are not enforced.
// A request that is then refused should be refunded.
func (c *Charges) Take(store state.Store, client *Client, rules []*policy.Rule, monitor bool, now time.Time) (excess Excess) {
	for _, rule := range rules {
		for _, count := range client.countersOf(rule.Limit) {
			// A refused request must not fill the table with new counters. It only needs the longest wait.
			if excess.Wait > 0 && store.Used(count.key, now, count.budget) < count.budget.Count {
				continue
			}
			if wait := c.take(store, count, monitor, now); wait > excess.Wait {
				excess = Excess{Rule: rule.Name, Reason: count.describe(rule.Name), Wait: wait}
			}
		}
	}
	return excess
}

// take returns how long until the counter has room, or zero if it now holds the request.
// Several directives can inherit one rule, and only the first of them counts.
func (c *Charges) take(store state.Store, count counter, monitor bool, now time.Time) (wait time.Duration) {
	if i := slices.IndexFunc(c.taken, func(earlier charge) bool { return earlier.key == count.key }); i >= 0 {
		c.taken[i].monitor = c.taken[i].monitor && monitor
		return 0
	}
	_, wait = store.Take(count.key, now, count.budget)
	if wait == 0 {
		c.taken = append(c.taken, charge{count, monitor})
	}
	return wait
}

// IsEmpty reports whether there is nothing to refund.
func (c *Charges) IsEmpty() bool { return len(c.taken) == 0 }

// Refund takes the request out of its counters, or only out of those that are not enforced.
func (c *Charges) Refund(store state.Store, onlyMonitored bool, now time.Time) {
	c.taken = slices.DeleteFunc(c.taken, func(entry charge) bool {
		isRefunded := entry.monitor || !onlyMonitored
		if isRefunded {
			store.Refund(entry.key, now, entry.budget, 1)
		}
		return isRefunded
	})
}

// withoutZeros writes 1h0m0s as 1h.
var withoutZeros = strings.NewReplacer("h0m0s", "h", "m0s", "m")

func (c counter) describe(rule string) string {
	window := withoutZeros.Replace(c.budget.Window.String())
	return fmt.Sprintf("The %s is over rule %s's limit of %d in %s", c.by, rule, c.budget.Count, window)
}

// countersOf returns the counters that a limit holds the request against, the widest first.
func (c *Client) countersOf(limit *policy.Limit) []counter {
	switch limit.By {
	case policy.BySite:
		return []counter{c.counter(limit, policy.BySite, nil)}
	case policy.ByName:
		// Those who only claim a crawler's name must not use up the real one's count.
		who := []byte{0}
		if c.IsProven {
			who[0] = 1
		}
		return []counter{c.counter(limit, policy.ByName, append(who, c.Name...))}
	case policy.ByNetwork:
		return []counter{c.counter(limit, policy.ByNetwork, network.Of(c.Addr, c.ASN).Bytes())}
	case policy.ByAddress:
		address := state.AddressKey(c.Addr, 0)
		return []counter{c.counter(limit, policy.ByAddress, address[:])}
	}
	return c.ownCounters(limit)
}

func (c *Client) ownCounters(limit *policy.Limit) []counter {
	if c.Pass != uuid.Nil {
		return []counter{c.counter(limit, policy.ByClient, c.Pass[:])}
	}
	address := state.AddressKey(c.Addr, 0)
	ceiling := c.counter(limit, policy.ByAddress, address[:])
	ceiling.budget.Count *= clientsPerAddress
	if c.Visitor != uuid.Nil {
		return []counter{ceiling, c.counter(limit, policy.ByClient, c.Visitor[:])}
	}
	return []counter{ceiling, c.counter(limit, policy.ByClient, append(address[:], c.UserAgent...))}
}

func (c *Client) counter(limit *policy.Limit, by policy.CountBy, who []byte) counter {
	key := state.KeyOf(c.Site, limit.ID, string(by), string(who))
	return counter{key, state.Budget{Count: limit.Requests, Window: limit.Window}, by}
}
