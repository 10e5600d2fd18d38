package node

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/account"
	"github.com/riskgate/caddy-riskgate/internal/health"
	"github.com/riskgate/caddy-riskgate/internal/intel"
	"github.com/riskgate/caddy-riskgate/internal/live"
	"github.com/riskgate/caddy-riskgate/internal/records/erasure"
	"github.com/riskgate/caddy-riskgate/internal/site"
	"github.com/riskgate/caddy-riskgate/internal/state"
	"github.com/riskgate/caddy-riskgate/internal/store/kv"
	"github.com/riskgate/caddy-riskgate/internal/store/ledger"
	"github.com/riskgate/caddy-riskgate/internal/store/postgres"
	"github.com/riskgate/caddy-riskgate/internal/store/sitedb"
	"github.com/riskgate/caddy-riskgate/internal/util/timeout"
)

// startTimeout is how long a start waits for a store to write what it can do without.
const startTimeout = 2 * time.Second

// syncTimeout is how long a request waits for the disk.
const syncTimeout = 5 * time.Second

func (c *Config) openSiteStore() (site.Store, error) {
	store, err := c.chooseSiteStore()
	if err != nil {
		return nil, err
	}
	c.Gate.Sites.Attach(store, c.Gate.Secrets)
	c.Gate.Metrics.Faults(c.Gate.Logger)("sites", timeout.Run(startTimeout, c.Gate.Sites.Settle))
	return store, nil
}

// database returns nil unless PostgreSQL is a sink.
func (c *Config) database() *postgres.Store {
	for _, sink := range c.Sinks {
		if database, ok := sink.Destination.(*postgres.Store); ok {
			return database
		}
	}
	return nil
}

func (c *Config) chooseSiteStore() (site.Store, error) {
	if database := c.database(); database != nil {
		return database.Sites(), nil
	}
	return share(c, (*sitedb.DB).Close, func() (*sitedb.DB, error) {
		return sitedb.Open(filepath.Join(c.DataDir, sitedb.Folder), c.StoreLogger)
	})
}

func (c *Config) openLedger() (*ledger.Ledger, error) {
	return share(c, (*ledger.Ledger).Close, func() (*ledger.Ledger, error) {
		path := filepath.Join(c.DataDir, ledger.Folder)
		return ledger.Open(ledger.Config{Path: path, Capacity: ledger.DefaultCapacity, Now: c.Gate.Now, Logger: c.StoreLogger})
	})
}

// shareLedger returns the ledger that all nodes see.
func (c *Config) shareLedger(own *ledger.Ledger) state.Ledger {
	if c.Redis == nil {
		return own
	}
	return c.Redis.Ledger(own, account.Merge)
}

// syncedLedger has each change on this node's disk before it returns.
type syncedLedger struct {
	shared state.Ledger
	own    *ledger.Ledger
}

func (l syncedLedger) Update(
	ctx context.Context, key state.Key, now time.Time, change func([]byte) (*state.Record, error),
) error {
	changed := false
	err := l.shared.Update(ctx, key, now, func(value []byte) (*state.Record, error) {
		record, err := change(value)
		changed = changed || record != nil
		return record, err
	})
	if err != nil || !changed {
		return err
	}
	return timeout.Run(syncTimeout, l.own.Sync)
}

func (c *Config) openAccounts(store *ledger.Ledger, shared state.Ledger) *account.Tracker {
	tracker := account.NewTracker(store, c.Gate.Secrets, func() {
		c.Gate.Logger.Error("what is known of accounts was kept under a secret that the config no longer has, so learning starts again; " +
			"to get it back, list that secret after the current one")
	})
	// No snapshot may outlast the key that hashed its account. On a full disk this
	// fails, and the first attempt tries again.
	report := c.Gate.Metrics.Faults(c.Gate.Logger).At("accounts")
	report(errors.Join(tracker.LoadKey(context.Background(), c.Gate.Now()), timeout.Run(startTimeout, store.Sync)))
	if c.Redis != nil {
		passwords := c.Redis.VolatileLedger(state.NewVolatile(account.MaxPasswords))
		report(tracker.Share(context.Background(), shared, passwords, c.Gate.Now()))
	}
	return tracker
}

// storeHealth returns only the parts that have something to say.
func (n *Node) storeHealth() []health.Part {
	parts := []health.Part{
		{Kind: health.Store, Name: "secret", Problem: health.Describe(n.config.SecretProblem)},
		{Kind: health.Store, Name: ledger.Folder, Problem: health.Describe(n.Ledger.Problem())},
		{Kind: health.Store, Name: erasure.FileName, Problem: health.Describe(n.erasures.Problem())},
		{Kind: health.Store, Name: live.FileName, Problem: health.Describe(n.rulesProblem())},
	}
	if sites, ok := n.SiteStore.(*sitedb.DB); ok {
		parts = append(parts, health.Part{Kind: health.Store, Name: sitedb.Folder, Problem: health.Describe(sites.Problem())})
	}
	for _, sink := range n.config.Sinks {
		if store, ok := sink.Destination.(interface{ Health() []health.Part }); ok {
			parts = append(parts, store.Health()...)
		}
	}
	parts = append(parts, health.Part{Kind: health.Clock, Name: "machine", Problem: health.Describe(n.config.Clock.Problem())})
	if n.config.Redis != nil {
		parts = append(parts, health.Part{Kind: health.Clock, Name: "redis", Problem: health.Describe(n.config.Redis.ClockProblem())})
	}
	return slices.DeleteFunc(parts, func(part health.Part) bool { return part.Problem == "" && part.Note == "" })
}

// ExplainOpenError says what to do about a store under data_dir that did not open. It returns nil for nil.
func ExplainOpenError(dataDir string, err error) error {
	switch {
	case errors.Is(err, kv.ErrLocked):
		return fmt.Errorf("data_dir %s is in use by another process: stop that one, or give this one a data_dir of its own", dataDir)
	case err != nil:
		return fmt.Errorf("opening the store in data_dir %s: %w", dataDir, err)
	}
	return nil
}

// DataDirError is a failure to open a store under data_dir.
type DataDirError struct{ error }

func (e DataDirError) Unwrap() error { return e.error }

// storeKey stands for the one store of a type that a data_dir has.
type storeKey[T any] string

type sharedStore[T any] struct {
	store        T
	close        func(T) error
	closeTimeout func() time.Duration
}

func (s sharedStore[T]) Destruct() error {
	return timeout.Run(s.closeTimeout(), func() error { return s.close(s.store) })
}

// share opens a store under data_dir, unless an earlier config has. It is closed once no config uses it.
func share[T any](c *Config, closeStore func(T) error, open func() (T, error)) (store T, err error) {
	value, err := c.Share(storeKey[T](c.DataDir), func() (intel.Shared, error) {
		store, err := open()
		return sharedStore[T]{store, closeStore, c.CloseTimeout}, err
	})
	if err != nil {
		return store, DataDirError{ExplainOpenError(c.DataDir, err)}
	}
	return value.(sharedStore[T]).store, nil
}

// shareFile is share for a file that always opens, and reports its own problems. It has
// no lock, so it comes after the stores, whose locks show that data_dir is this process's.
func shareFile[T any](c *Config, closeFile func(T) error, open func() T) T {
	file, _ := share(c, closeFile, func() (T, error) { return open(), nil })
	return file
}
