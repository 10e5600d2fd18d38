package kv

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
	"go.uber.org/zap"
)

// Get returns a copy of a key's value, or nil if there is no such key.
func Get(db *pebble.DB, key []byte) ([]byte, error) {
	value, closer, err := db.Get(key)
	if errors.Is(err, pebble.ErrNotFound) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	return slices.Clone(value), closer.Close()
}

// guard adds the options that every database here needs.
func (d *Dir) guard(options *pebble.Options, fs vfs.FS) *pebble.Options {
	options.FS, options.Logger, options.Cleaner = fs, pebbleLogger{d}, remover{}
	// Pinned, so that a newer Pebble does not rewrite stores unasked.
	options.FormatMajorVersion = pebble.FormatTableFormatV6
	options.MaxOpenFiles = 256
	// The manifest is rewritten at this size; the default is 128 MB.
	options.MaxManifestFileSize = int64(min(options.MemTableSize, 8<<20) / 4)
	options.EventListener = &pebble.EventListener{
		// The default ends the process. The read that met the damage fails instead.
		DataCorruption: func(info pebble.DataCorruptionInfo) {
			d.noteDamage(fmt.Errorf("%s: %w", filepath.Join(filepath.Base(filepath.Dir(info.Path)), filepath.Base(info.Path)), info.Details))
		},
		BackgroundError: d.noteFailedUpkeep,
	}
	return options
}

func (d *Dir) noteFailedUpkeep(err error) {
	// Pebble would try that compaction again without a pause or an end, and writes would come to wait for it.
	if pebble.IsCorruptionError(err) && d.disk.opened.Load() {
		d.noteDamage(err)
		d.disk.fail(errors.New("a compaction has met damaged data"))
	}
	d.complaints.Do(func() {
		d.config.Logger().Error("a store's upkeep has failed", zap.String("store", d.config.Path), zap.Error(err))
	})
}

// remover deletes obsolete files. It also carries the archiving cleaner's mark,
// which stops Pebble from keeping old logs to reuse, and erased data with them.
type remover struct {
	pebble.DeleteCleaner
	archivingMark
}

type archivingMark struct{ pebble.ArchiveCleaner }

type pebbleLogger struct{ dir *Dir }

func (l pebbleLogger) Infof(format string, args ...any) {
	l.dir.config.Logger().Sugar().Debugf(format, args...)
}

func (l pebbleLogger) Errorf(format string, args ...any) {
	l.dir.config.Logger().Sugar().Errorf(format, args...)
}

// Fatalf must not return, and must not end the proxy.
func (l pebbleLogger) Fatalf(format string, args ...any) {
	l.dir.disk.fail(fmt.Errorf("in %s: %s", l.dir.config.Path, fmt.Sprintf(format, args...)))
}
