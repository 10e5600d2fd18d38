// Package rates counts requests by their visitor, their address, and the kind of client that they claim to be.
package rates

import (
	"crypto/sha256"
	"net/netip"
	"time"

	"github.com/cespare/xxhash/v2"
	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/internal/client/need"
	"github.com/riskgate/caddy-riskgate/internal/client/useragent"
	"github.com/riskgate/caddy-riskgate/internal/state"
)

// addressShare is the most that one address adds to a site's count of a name, in a minute.
// So one impostor cannot spend the real client's budget.
const addressShare = 20

// Request is what is counted.
type Request struct {
	Site string
	Time time.Time
	Addr netip.Addr
	// SharesAddr is set if the address says nothing of the client, so that it has no rate.
	SharesAddr bool
	// Visitor is the id of its pass or its cookie, or nil.
	Visitor uuid.UUID
	Agent   *useragent.Agent
	// Claim is what [ClaimOf] returned.
	Claim        string
	IsNavigation bool
}

// ClaimOf returns the kind of client that a request is counted under: the job that it is
// doing, or else its category. So a server's deliveries do not spend its link previews' budget.
func ClaimOf(agent *useragent.Agent, sent need.Request) string {
	if role := need.RoleOf(agent, sent); role != "" {
		return string(role)
	}
	if need.IsSmallBrowser(agent) {
		return "small browser"
	}
	return string(agent.Category)
}

// CountClient counts the request for its visitor and its address. jobRate is for a client with a
// browser's string that a preset may cover, such as Thunderbird.
func (r *Request) CountClient(store state.Store) (rates evaluate.Rates, jobRate int) {
	if r.Visitor != uuid.Nil {
		rates.Visitor = store.Rate(state.Key(r.Visitor), r.Time)
	}
	if r.SharesAddr || !r.Addr.IsValid() {
		return rates, 0
	}
	rates.Address = store.Rate(state.AddressKey(r.Addr, 0), r.Time)
	countAs := func(kind string) int {
		return store.Rate(state.AddressKey(r.Addr, counterOf(kind)), r.Time)
	}
	if r.Agent.Category != useragent.Browser {
		rates.Alike = countAs(r.Claim)
		return rates, 0
	}
	if r.IsNavigation {
		rates.Alike = countAs(string(useragent.Browser))
	}
	if r.Claim != string(useragent.Browser) {
		jobRate = countAs(r.Claim)
	}
	return rates, jobRate
}

// CountClaim counts, for the whole site, a request that a preset might let in within a budget.
func (r *Request) CountClaim(store state.Store, proof evaluate.Proof) (rates evaluate.SiteRates) {
	claim := r.Claim
	switch useragent.Category(claim) {
	case useragent.Browser, useragent.Library, useragent.Automation, useragent.Missing, useragent.Unknown:
		return rates
	}
	// A search engine's tool has a budget even with proof, which those who lack it must not spend.
	isTool := claim == string(useragent.SearchTool)
	if isTool && proof.State == "" {
		claim = string(r.Agent.Category)
	} else if proof.State != "" && (!isTool || proof.State != evaluate.Proven) {
		return rates
	}
	share := state.AddressKey(r.Addr, counterOf("claims "+claim))
	rate := store.PeekRate
	if store.PeekRate(share, r.Time) < addressShare {
		store.Rate(share, r.Time)
		rate = store.Rate
	}
	rates.Name = rate(claimKey(r.Site, claim, r.Agent.Name), r.Time)
	rates.Kind = rate(claimKey(r.Site, claim, ""), r.Time)
	return rates
}

// counterOf numbers one of an address's counters.
func counterOf(name string) uint32 { return uint32(xxhash.Sum64String(name) >> 32) }

func claimKey(site, claim, name string) state.Key {
	sum := sha256.Sum256([]byte(site + " " + claim + " " + name))
	return state.Key(sum[:])
}
