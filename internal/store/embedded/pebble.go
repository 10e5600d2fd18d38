package embedded

import (
	"fmt"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/sstable"
	"go.uber.org/zap"
)

func (s *Store) pebbleOptions(cache *pebble.Cache) *pebble.Options {
	// Small budgets get small tables, so that fixed costs do not use them up.
	memTableSize := min(max(s.settings.Load().MaxSize/64, 256<<10), 8<<20)
	options := &pebble.Options{
		FS:    s.disk,
		Cache: cache,
		// Pinned, so that a newer Pebble does not rewrite stores unasked.
		FormatMajorVersion: pebble.FormatTableFormatV6,
		MemTableSize:       uint64(memTableSize),
		MaxOpenFiles:       256,
		// The manifest is rewritten at this size; the default is 128 MB.
		MaxManifestFileSize: memTableSize / 4,
		// Each compaction from level 0 rewrites the newest segment's index, so let
		// several flushes gather first.
		L0CompactionThreshold: 24,
		L0StopWritesThreshold: 64,
		Logger:                pebbleLogger{s},
		EventListener: &pebble.EventListener{
			// The default ends the process. The read that met the damage fails instead.
			DataCorruption: func(info pebble.DataCorruptionInfo) {
				s.logger().Error("history is damaged", zap.String("file", info.Path), zap.Error(info.Details))
			},
		},
	}
	for level := range options.Levels {
		options.Levels[level].BlockSize = 16 << 10
		options.Levels[level].Compression = func() *sstable.CompressionProfile { return sstable.FastestCompression }
		options.TargetFileSizes[level] = memTableSize / 2
	}
	return options
}

type pebbleLogger struct{ store *Store }

func (l pebbleLogger) Infof(format string, args ...any) {
	l.store.logger().Sugar().Debugf(format, args...)
}

func (l pebbleLogger) Errorf(format string, args ...any) {
	l.store.logger().Sugar().Errorf(format, args...)
}

// Fatalf must not return, and must not end the proxy. So it takes the store out
// of service and parks the caller.
func (l pebbleLogger) Fatalf(format string, args ...any) {
	err := fmt.Errorf("the history store has failed, and needs a restart: %s", fmt.Sprintf(format, args...))
	l.store.broken.Store(&err)
	l.store.logger().Error("history is no longer recorded", zap.Error(err))
	select {}
}
