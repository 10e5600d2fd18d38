package crowd

import (
	"encoding/binary"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/state"
)

// budget is one kind of leaky bucket. Each owner, such as a client or a site, has its own.
type budget struct {
	// id is part of the keys that nodes share, so it never changes.
	id byte
	// It holds burst events, and forgets one in each interval.
	burst    int
	interval time.Duration
}

// The budgets. The file that uses each says what it is for.
var (
	wearBudget = budget{1, 2 * wearLimit, 30 * time.Second}

	pageBudget     = budget{2, 400, 3 * time.Second}
	formBudget     = budget{3, 400, 3 * time.Second}
	embeddedBudget = budget{4, 400, 3 * time.Second}
	fragmentBudget = budget{5, 1200, time.Second / 2}

	clientPrefetchBudget = budget{6, wearLimit, 30 * time.Second}
	sitePrefetchBudget   = budget{7, 12, 5 * time.Second}

	readBudget       = budget{8, 60, time.Second / 2}
	writeBudget      = budget{9, 60, time.Second / 2}
	credentialBudget = budget{10, 60, time.Second / 2}
	openingBudget    = budget{11, 10, 6 * time.Second}

	// Any script can wait, so this is no more than the strangers that a calm site has.
	waiterBudget = budget{12, trialFloor, time.Minute / trialFloor}
)

// meter is one owner's budget, at the time of a request.
type meter struct {
	store state.Store
	now   time.Time
	key   state.Key
	size  state.Budget
}

func (b budget) of(owner Key, scale float64, r *Request) meter {
	scale = max(scale, 1)
	m := meter{store: r.Budgets, now: r.Time}
	m.size = state.Budget{
		Count:  1,
		Window: time.Duration(float64(b.interval) / scale),
		Burst:  int(float64(b.burst) * scale),
	}
	binary.BigEndian.PutUint64(m.key[:], uint64(owner))
	copy(m.key[8:], "crowd")
	m.key[15] = b.id
	return m
}

func (m meter) used() int { return m.store.Used(m.key, m.now, m.size) }

// take counts an event, and reports whether there was room for it.
func (m meter) take() (used int, hadRoom bool) {
	used, wait := m.store.Take(m.key, m.now, m.size)
	return used, wait == 0
}

func (m meter) refund(n int) { m.store.Refund(m.key, m.now, m.size, n) }
