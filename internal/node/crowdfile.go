package node

import (
	"errors"
	"io/fs"
	"path/filepath"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/internal/crowd"
	"github.com/riskgate/caddy-riskgate/internal/store/aside"
	"github.com/riskgate/caddy-riskgate/internal/util/durable"
	"github.com/riskgate/caddy-riskgate/internal/util/timeout"
)

const crowdFileName = "crowds"

// crowdFile carries the detector's state over a restart. It outlives a reload. Nothing depends
// on it, so its failures are only logged.
type crowdFile struct {
	path     string
	detector *crowd.Detector
	now      func() time.Time
	logger   func() *zap.Logger

	mu sync.Mutex
	// revision is the detector's at the last attempt to save it.
	revision uint64
	isClosed bool
	// isNewer is set if the file is a later release's, which would want it back.
	isNewer bool
}

func (c *Config) openCrowdFile() *crowdFile {
	return shareFile(c, (*crowdFile).close, func() *crowdFile {
		f := &crowdFile{
			path:     filepath.Join(c.DataDir, crowdFileName),
			detector: c.Gate.Crowd,
			now:      c.Gate.Now,
			logger:   c.StoreLogger,
		}
		sites, logger := c.Gate.Sites.Names(), c.Gate.Logger.With(zap.String("file", f.path))
		switch err := timeout.Run(startTimeout, func() error { return f.load(sites) }); {
		case errors.Is(err, fs.ErrNotExist):
			logger.Info("nothing has been saved about crowds, so they are looked for afresh")
		case errors.Is(err, crowd.ErrNewer):
			logger.Warn("what was saved about crowds is left untouched, so they are looked for afresh "+
				"at every start, until the file is deleted", zap.Error(err))
		case err != nil:
			logger.Warn("what was saved about crowds cannot be read, so they are looked for afresh, "+
				"and a forced mode is forgotten", zap.Error(err))
		}
		return f
	})
}

func (f *crowdFile) load(sites []string) error {
	f.mu.Lock() // A start may stop waiting for this, but no save can come before it.
	defer f.mu.Unlock()
	data, err := aside.ReadFile(f.path, crowd.MaxSavedSize+1)
	if err != nil {
		return err
	}
	err = f.detector.Restore(data, sites, f.now())
	f.isNewer = errors.Is(err, crowd.ErrNewer)
	return err
}

func (f *crowdFile) saveIfChanged() {
	f.mu.Lock()
	defer f.mu.Unlock()
	if revision := f.detector.Revision(); revision != f.revision && !f.isClosed {
		f.revision = revision
		f.save()
	}
}

// close saves the clients that have come since the last change.
func (f *crowdFile) close() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.isClosed = true
	f.save()
	return nil
}

func (f *crowdFile) save() {
	if f.isNewer {
		return
	}
	data, err := f.detector.Save(f.now())
	if err == nil {
		err = durable.Replace(f.path, data)
	}
	if err != nil {
		f.logger().Warn("what is known of crowds could not be saved, so a restart would forget it", zap.Error(err))
	}
}
