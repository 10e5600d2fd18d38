package caddymodule

import (
	"errors"
	"fmt"
	"path/filepath"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/site"
	"github.com/riskgate/caddy-riskgate/internal/store/kv"
	"github.com/riskgate/caddy-riskgate/internal/store/postgres"
	"github.com/riskgate/caddy-riskgate/internal/store/sitedb"
)

// The folders under data_dir that an offline export reads too.
const sitesFolder, historyFolder = "sites", "history"

type (
	siteStoreKey string
	siteStore    struct{ *sitedb.DB }
)

func (s siteStore) Destruct() error {
	return within(closeTimeout(), s.Close)
}

func (a *App) openSiteStore(sinks openSinks, secrets []string) (site.Store, error) {
	store, err := a.chooseSiteStore(sinks)
	if err != nil {
		return nil, a.Lines.blame("data_dir", err)
	}
	if err := a.registry.Attach(store, secrets); err != nil {
		return nil, err
	}
	a.fault("sites", within(2*time.Second, a.registry.Settle))
	return store, nil
}

func (a *App) chooseSiteStore(sinks openSinks) (site.Store, error) {
	for _, open := range sinks {
		if database, ok := open.sink.(*postgres.Store); ok {
			return database.Sites(), nil
		}
	}
	return share(a, siteStoreKey(a.DataDir), func() (siteStore, error) {
		db, err := sitedb.Open(filepath.Join(a.DataDir, sitesFolder), storeLogger)
		return siteStore{db}, dataDirError(a.DataDir, err)
	})
}

func dataDirError(dataDir string, err error) error {
	switch {
	case errors.Is(err, kv.ErrLocked):
		return fmt.Errorf("data_dir %s is in use by another process: stop that one, or give this one a data_dir of its own", dataDir)
	case err != nil:
		return fmt.Errorf("opening the store in data_dir %s: %w", dataDir, err)
	}
	return nil
}

// within stops waiting for work that a failing disk holds up. The work goes on.
func within(patience time.Duration, work func() error) error {
	done := make(chan error, 1)
	go func() { done <- work() }()
	select {
	case err := <-done:
		return err
	case <-time.After(patience):
		return errors.New("the store is not keeping up")
	}
}
