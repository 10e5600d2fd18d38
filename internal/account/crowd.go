package account

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/riskgate/caddy-riskgate/evaluate"
)

// Stuffing is many accounts failing from one place. Offices and carriers have many
// people, who mostly get in, so each account that succeeds excuses some that fail.
const (
	crowdWindow  = time.Hour
	openLifetime = time.Minute
	maxCrowd     = 256
	excusedByOne = 2
)

var stuffingLimits = []struct {
	level            level
	name             string
	challenge, block int
}{{address, "address", 10, 30}, {network, "network", 30, 90}}

// Spraying is the same from everywhere at once, so it shows only in the site's totals.
const (
	sprayHalfLife = 10 * time.Minute
	sprayFailures = 100
)

// crowd is the accounts that one address or network has tried lately.
type crowd struct {
	Tries []try `cbor:"1,keyasint,omitempty"`
}

type try struct {
	_         struct{} `cbor:",toarray"`
	Account   tag
	At        int64 // Unix seconds
	Open      bool
	Succeeded bool
}

// totals are a site's logins. A failure counts once for each account and address.
type totals struct {
	Failures  fading `cbor:"1,keyasint"`
	Successes fading `cbor:"2,keyasint"`
}

// changeCrowd gives edit the others' tries, and this account's if there is one. It
// returns what the latter is to be.
func (a *Assessment) changeCrowd(l level, edit func(others []try, own *try) *try) {
	if a.client[l] == 0 {
		return
	}
	change(&a.session, a.recordKey("crowd", nil, a.client[l]), func(c *crowd) (expires, pinned time.Time) {
		var own *try
		c.Tries = slices.DeleteFunc(c.Tries, func(t try) bool {
			age := ageOf(a.now, time.Unix(t.At, 0))
			stale := age > crowdWindow || t.Open && age > openLifetime
			if t.Account == a.crowdTag && !stale {
				own = &t
			}
			return stale || t.Account == a.crowdTag
		})
		next := edit(c.Tries, own)
		if next == own {
			return expires, pinned
		}
		if next != nil {
			c.Tries = append(c.Tries[max(len(c.Tries)-maxCrowd+1, 0):], *next)
		}
		return a.now.Add(crowdWindow), pinned
	})
}

func (a *Assessment) assessCrowd(status Status, trust standing, hasGotIn bool) {
	for _, limit := range stuffingLimits {
		var failed, excess int
		a.changeCrowd(limit.level, func(others []try, own *try) *try {
			failed = len(slices.DeleteFunc(slices.Clone(others), func(t try) bool { return t.Succeeded }))
			if excess = failed - excusedByOne*(len(others)-failed); own == nil && status == Attempted {
				return &try{Account: a.crowdTag, At: a.now.Unix(), Open: true}
			}
			return own
		})
		if trust == knownNetwork || hasGotIn { // A neighbour's attack must not lock the owner out.
			limit.block = math.MaxInt
		}
		if excess >= limit.block {
			a.lock(crowdWindow)
		}
		if trust != knownDevice {
			a.grade(evaluate.CredentialStuffing, excess, limit.challenge, limit.block, fmt.Sprintf("%d accounts from this %s in an hour", failed, limit.name))
		}
	}
	if trust == stranger {
		site := read[totals](&a.session, a.recordKey("totals", nil))
		if failures := site.Failures.at(a.now, sprayHalfLife); failures >= sprayFailures+site.Successes.at(a.now, sprayHalfLife) {
			a.raise(evaluate.PasswordSpraying, 1, fmt.Sprintf("about %.0f lately", failures))
		}
	}
}

func (a *Assessment) settleCrowd(status Status) {
	if a.kind != login {
		return
	}
	repeated := false
	for _, limit := range stuffingLimits {
		a.changeCrowd(limit.level, func(_ []try, own *try) *try {
			if limit.level == address {
				repeated = own != nil && !own.Open
			}
			if status != Unknown {
				return &try{Account: a.crowdTag, At: a.now.Unix(), Succeeded: status == Successful}
			} else if own != nil && own.Open {
				return nil
			}
			return own
		})
	}
	if status == Unknown || repeated && status == Failed {
		return
	}
	change(&a.session, a.recordKey("totals", nil), func(site *totals) (expires, pinned time.Time) {
		map[Status]*fading{Failed: &site.Failures, Successful: &site.Successes}[status].add(a.now, sprayHalfLife)
		return a.now.Add(day), pinned
	})
}
