package node

import (
	"path/filepath"

	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/internal/account"
	"github.com/riskgate/caddy-riskgate/internal/records/erasure"
	"github.com/riskgate/caddy-riskgate/internal/store/ledger"
)

type (
	erasuresKey    string
	sharedErasures struct{ *erasure.File }
)

func (sharedErasures) Destruct() error { return nil }

// openErasures comes after the stores, whose locks show that data_dir is this process's.
func (c *Config) openErasures() (*erasure.File, error) {
	shared, err := share(c, erasuresKey(c.DataDir), func() (sharedErasures, error) {
		file := erasure.Open(c.DataDir)
		if problem := file.Problem(); problem != nil {
			c.Gate.Logger.Error("not all erasures are remembered", zap.Error(problem))
		}
		return sharedErasures{file}, nil
	})
	return shared.File, err
}

// setAsideAccounts reads as much of each damaged ledger as it takes to find an account in it.
func (c *Config) setAsideAccounts(live *account.Tracker) (trackers []*account.Tracker, err error) {
	ledgers, err := ledger.ReadSetAside(filepath.Join(c.DataDir, ledger.Folder), c.Gate.Now(), account.LeadsToProfiles)
	for _, setAside := range ledgers {
		trackers = append(trackers, live.On(setAside))
	}
	return trackers, err
}
