package embedded

import (
	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/sstable"
)

func pebbleOptions(budget int64, cache *pebble.Cache) *pebble.Options {
	// Small budgets get small tables, so that fixed costs do not use them up.
	memTableSize := min(max(budget/64, 256<<10), 8<<20)
	options := &pebble.Options{
		Cache:        cache,
		MemTableSize: uint64(memTableSize),
		// Each compaction from level 0 rewrites the newest segment's index, so let
		// several flushes gather first.
		L0CompactionThreshold: 24,
		L0StopWritesThreshold: 64,
	}
	for level := range options.Levels {
		options.Levels[level].BlockSize = 16 << 10
		options.Levels[level].Compression = func() *sstable.CompressionProfile { return sstable.FastestCompression }
		options.TargetFileSizes[level] = memTableSize / 2
	}
	return options
}
