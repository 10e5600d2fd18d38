// Package repair checks a data_dir that no server is using, and puts back into its stores what
// can be read of those that were damaged and has not been erased.
package repair

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/account"
	"github.com/riskgate/caddy-riskgate/internal/health"
	"github.com/riskgate/caddy-riskgate/internal/records/erasure"
	"github.com/riskgate/caddy-riskgate/internal/state"
	"github.com/riskgate/caddy-riskgate/internal/store/aside"
	"github.com/riskgate/caddy-riskgate/internal/store/embedded"
	"github.com/riskgate/caddy-riskgate/internal/store/kv"
	"github.com/riskgate/caddy-riskgate/internal/store/ledger"
	"github.com/riskgate/caddy-riskgate/internal/store/postgres"
	"github.com/riskgate/caddy-riskgate/internal/store/sitedb"
)

// Store is what became of one store. It was sound if it has no repairs and no problem.
type Store struct {
	Name    string          `json:"name"`
	Repairs []aside.Outcome `json:"repairs"`
	// Problem says why it could not be checked or repaired.
	Problem string `json:"problem,omitempty"`
}

// Run repairs every store in a data_dir. Running it again is safe, also after it was interrupted.
// For acceptLoss, see [sitedb.Repair].
func Run(ctx context.Context, dataDir string, acceptLoss bool) ([]Store, error) {
	var erased erasure.Set // It is read once no server can be adding to it.
	restoreAccount := func(ctx context.Context, to state.Ledger, key state.Key, record *state.Record, now time.Time) error {
		if erased.CoversAccount(key, account.LastChanged(record)) {
			return nil
		}
		return account.Restore(ctx, to, key, record, now)
	}
	repairs := map[string]func(path string) ([]aside.Outcome, error){
		sitedb.Folder:   func(path string) ([]aside.Outcome, error) { return sitedb.Repair(path, acceptLoss) },
		ledger.Folder:   func(path string) ([]aside.Outcome, error) { return ledger.Repair(ctx, path, restoreAccount) },
		embedded.Folder: func(path string) ([]aside.Outcome, error) { return embedded.Repair(ctx, path, erased) },
		postgres.Folder: postgres.Repair,
	}
	if err := checkOwner(dataDir); err != nil {
		return nil, err
	}
	names := slices.DeleteFunc(slices.Sorted(maps.Keys(repairs)), func(name string) bool { return !hasStore(filepath.Join(dataDir, name)) })
	if len(names) == 0 {
		return nil, fmt.Errorf("%s holds no store: give --data-dir or --config", dataDir)
	}
	for _, name := range names {
		if kv.IsLocked(filepath.Join(dataDir, name)) {
			return nil, fmt.Errorf("%s is in use by another process: stop Caddy first", dataDir)
		}
	}
	erasures := erasure.Open(dataDir)
	if err := erasures.Err(); err != nil {
		return nil, fmt.Errorf("a repair could bring erased data back: %w", err)
	}
	erased = erasures.Set()
	var stores []Store
	if problem := erasures.Problem(); problem != nil {
		stores = append(stores, Store{erasure.FileName, []aside.Outcome{}, health.Describe(problem)})
	}
	for _, name := range names {
		outcomes, err := repairs[name](filepath.Join(dataDir, name))
		if errors.Is(err, sitedb.ErrNoCopy) {
			err = fmt.Errorf("%w: run this again with --accept-loss, which saves what it can and disables each saved key", err)
		}
		stores = append(stores, Store{name, append([]aside.Outcome{}, outcomes...), health.Describe(err)})
	}
	return stores, nil
}

// hasStore also counts one that has only its copy left, or what was set aside.
func hasStore(path string) bool {
	return slices.ContainsFunc([]string{path, path + sitedb.CopySuffix}, func(path string) bool {
		return aside.Exists(path) || len(aside.From(path)) > 0
	})
}
