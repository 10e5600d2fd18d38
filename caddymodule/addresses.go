package caddymodule

import (
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"time"

	"github.com/caddyserver/caddy/v2"
	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/internal/feed"
	"github.com/riskgate/caddy-riskgate/internal/ipintel"
)

func (a *App) loadAddressData() (err error) {
	var sources ipintel.Sources
	for _, configured := range a.MMDB {
		database, openErr := a.openDatabase(configured)
		if errors.Is(openErr, fs.ErrNotExist) {
			openErr = fmt.Errorf("%w: put the database there, or correct the path", openErr)
		}
		err = errors.Join(err, a.Lines.blame("mmdb "+configured, openErr))
		sources = append(sources, database)
	}
	a.engine.Locate = sources.Lookup
	return err
}

type databaseKey string

// watchedDatabase follows an mmdb file for as long as any config uses it.
type watchedDatabase struct {
	file *feed.File[*ipintel.Database]
	stop chan struct{}
}

func (a *App) openDatabase(configured string) (*watchedDatabase, error) {
	path, err := expandPath(configured)
	if err != nil {
		return nil, err
	}
	return share(a, databaseKey(path), func() (*watchedDatabase, error) {
		file, err := feed.OpenFile(path, ipintel.MaxDatabaseSize, ipintel.ParseDatabase)
		if err != nil {
			return nil, err
		}
		database := &watchedDatabase{file, make(chan struct{})}
		go database.watch(path)
		return database, nil
	})
}

func (d *watchedDatabase) watch(path string) {
	for tick := time.Tick(feed.PollInterval); ; {
		select {
		case <-d.stop:
			return
		case <-tick:
		}
		// The config that started this may be gone, and its logger with it.
		logger := caddy.Log().Named("riskgate")
		if changed, err := d.file.Refresh(); err != nil {
			logger.Warn("keeping the last good database", zap.Error(err))
		} else if changed {
			logger.Info("loaded the changed database", zap.String("file", path))
		}
	}
}

func (d *watchedDatabase) Lookup(addr netip.Addr) ipintel.Facts { return d.file.Get().Lookup(addr) }

func (d *watchedDatabase) Destruct() error {
	close(d.stop)
	return nil
}
