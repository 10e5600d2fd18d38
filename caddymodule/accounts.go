package caddymodule

import (
	"context"
	"errors"
	"path/filepath"
	"time"

	"github.com/caddyserver/caddy/v2"
	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/internal/account"
	"github.com/riskgate/caddy-riskgate/internal/store/ledger"
)

type (
	ledgerKey    string
	sharedLedger struct{ *ledger.Ledger }
)

func (l sharedLedger) Destruct() error { return within(closeTimeout(), l.Close) }

// storeLogger is for stores, which outlive the config that opened them.
func storeLogger() *zap.Logger { return caddy.Log().Named("riskgate") }

func (a *App) openAccounts(secrets []string) (*account.Tracker, error) {
	store, err := share(a, ledgerKey(a.DataDir), func() (sharedLedger, error) {
		l, err := ledger.Open(ledger.Config{Path: filepath.Join(a.DataDir, "accounts"), Capacity: ledger.DefaultCapacity, Now: a.process.now, Logger: storeLogger})
		return sharedLedger{l}, dataDirError(a.DataDir, err)
	})
	if err != nil {
		return nil, a.Lines.blame("data_dir", err)
	}
	tracker, err := account.NewTracker(store, secrets, func() {
		a.logger.Error("what is known of accounts was kept under a secret that the config no longer has, so learning starts again; " +
			"to get it back, list that secret after the current one")
	})
	if err == nil {
		// No snapshot may outlast the key that hashed its account. On a full disk this
		// fails, and the first attempt tries again.
		a.fault("accounts", errors.Join(tracker.LoadKey(context.Background(), a.process.now()), within(2*time.Second, store.Sync)))
	}
	if err == nil && a.redis != nil {
		a.fault("accounts", tracker.Share(context.Background(), a.redis.Ledger(store), a.process.now()))
	}
	return tracker, err
}
