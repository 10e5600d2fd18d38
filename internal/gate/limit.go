package gate

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/internal/state"
	"github.com/riskgate/caddy-riskgate/policy"
)

// clientsPerAddress is how many clients' worth of a limit one address gets. A User-Agent and a
// visitor's cookie cost nothing to change, so without it a script could have any number of counts.
const clientsPerAddress = 10

// counter is one count that a limit keeps.
type counter struct {
	key    state.Key
	budget state.Budget
	by     policy.CountBy
}

// charge is a request's entry in a counter.
type charge struct {
	counter
	monitor bool // no directive has enforced it
}

// applyLimits counts a request that would be let in, and makes the outcome a refusal if a limit has no room.
func (v *Visit) applyLimits(outcome policy.Outcome, s *settings, r *http.Request) policy.Outcome {
	if len(outcome.Limits) == 0 || v.verdict.Refuses() || turnsAway(outcome.Decision, v.isForwarded(&outcome, s, r)) {
		return outcome
	}
	now := v.core.Now() // A slow body leaves the request's own time far behind.
	var longest time.Duration
	for _, rule := range outcome.Limits {
		for _, c := range v.countersOf(rule.Limit) {
			// A refused request must not fill the table with new counters. It only needs the longest wait.
			if longest > 0 && v.core.State.Used(c.key, now, c.budget) < c.budget.Count {
				continue
			}
			if wait := v.take(c, now, s.monitor); wait > longest {
				longest = wait
				outcome.Rule, outcome.Reason = rule.Name, limitReason(rule.Name, c)
			}
		}
	}
	if longest > 0 {
		outcome.Decision, outcome.Cause = policy.Block, policy.CauseLimit
		outcome.Retry, outcome.RetryAfter = policy.RetryLimit, longest
		outcome.ByProfile, outcome.StepUp, outcome.Waitable = false, false, false
	}
	return outcome
}

// withoutZeros writes 1h0m0s as 1h.
var withoutZeros = strings.NewReplacer("h0m0s", "h", "m0s", "m")

func limitReason(rule string, c counter) string {
	window := withoutZeros.Replace(c.budget.Window.String())
	return fmt.Sprintf("The %s is over rule %s's limit of %d in %s", c.by, rule, c.budget.Count, window)
}

// take returns how long until the counter has room, or zero if it now holds the request.
// Several directives can inherit one rule, and only the first of them counts.
func (v *Visit) take(c counter, now time.Time, monitor bool) (wait time.Duration) {
	if i := slices.IndexFunc(v.charges, func(earlier charge) bool { return earlier.key == c.key }); i >= 0 {
		v.charges[i].monitor = v.charges[i].monitor && monitor
		return 0
	}
	if _, wait = v.core.State.Take(c.key, now, c.budget); wait == 0 {
		v.charges = append(v.charges, charge{c, monitor})
	}
	return wait
}

// refundIfRefused takes a request out of its counters once the verdict keeps it from the app.
// Counters that only monitor also give up a request that would have been kept from it.
func (v *Visit) refundIfRefused() {
	if len(v.charges) > 0 && turnsAway(v.verdict.Decision, v.verdict.forwarded) {
		v.refund(v.verdict.Monitor)
	}
}

func (v *Visit) refund(onlyMonitored bool) {
	var kept []charge
	for _, c := range v.charges {
		if onlyMonitored && !c.monitor {
			kept = append(kept, c)
		} else {
			v.core.State.Refund(c.key, v.core.Now(), c.budget, 1)
		}
	}
	v.charges = kept
}

// countersOf returns the counters that a limit holds the request against, the widest first.
func (v *Visit) countersOf(limit *policy.Limit) []counter {
	switch limit.By {
	case policy.BySite:
		return []counter{v.counter(limit, policy.BySite, nil)}
	case policy.ByName:
		// Those who only claim a crawler's name must not use up the real one's count.
		who := []byte{0}
		if v.facts.Proof.State == evaluate.Proven {
			who[0] = 1
		}
		return []counter{v.counter(limit, policy.ByName, append(who, v.evidence.Agent.Name...))}
	case policy.ByNetwork:
		return []counter{v.counter(limit, policy.ByNetwork, networkID(v.facts.Addr, v.facts.Network.ASN))}
	case policy.ByAddress:
		address := state.AddressKey(v.facts.Addr, 0)
		return []counter{v.counter(limit, policy.ByAddress, address[:])}
	}
	return v.clientCounters(limit)
}

func (v *Visit) clientCounters(limit *policy.Limit) []counter {
	if v.held.Token == evaluate.TokenValid {
		return []counter{v.counter(limit, policy.ByClient, v.held.ID[:])}
	}
	address := state.AddressKey(v.facts.Addr, 0)
	ceiling := v.counter(limit, policy.ByAddress, address[:])
	ceiling.budget.Count *= clientsPerAddress
	if visitor := v.identity.VisitorID; visitor != uuid.Nil {
		return []counter{ceiling, v.counter(limit, policy.ByClient, visitor[:])}
	}
	return []counter{ceiling, v.counter(limit, policy.ByClient, append(address[:], v.userAgent...))}
}

func (v *Visit) counter(limit *policy.Limit, by policy.CountBy, who []byte) counter {
	name := make([]byte, 0, 384)
	for _, part := range [...]string{v.jar.Site, limit.ID, string(by)} {
		name = append(append(name, part...), 0)
	}
	sum := sha256.Sum256(append(name, who...))
	return counter{state.Key(sum[:]), state.Budget{Count: limit.Requests, Window: limit.Window}, by}
}

// networkID names the ASN where that is known, or else the address's /16 or IPv6 /32.
func networkID(addr netip.Addr, asn uint32) []byte {
	if asn != 0 {
		return binary.BigEndian.AppendUint32([]byte("AS"), asn)
	}
	bytes := addr.Unmap().AsSlice()
	if len(bytes) == 4 {
		return bytes[:2]
	}
	return bytes[:min(len(bytes), 4)]
}
