//go:build unix

package compat

import (
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

// parts are the folders in a release's own, besides what writeDataDir puts there.
var parts = map[string]func(t *testing.T, dir string){
	"alerts":   writeAlerts,
	"crowds":   writeCrowds,
	"erasures": writeErasures,
	"feeds":    writeFeeds,
	"fleet":    writeFleet,
	"ledger":   writeLedger,
	"model":    writeModel,
	"records":  writeRecords,
	"redis":    writeRedis,
	"rules":    writeRules,
	"sinks":    writeSinks,
	"spent":    writeSpentKeys,
	"storage":  writeStorage,
	"tokens":   writeTokens,
}

// To add one part that a release lacks, check that release out and give -run TestWriteTodaysFormats/PART.
func TestWriteTodaysFormats(t *testing.T) {
	if *write == "" {
		t.Skip("give -write NAME to add a release's formats")
	}
	release := filepath.Join("testdata", "formats", *write)
	t.Run("data_dir", func(t *testing.T) { writeNew(t, release, writeDataDir) })
	if t.Failed() {
		return // The name may be that of an earlier release.
	}
	for _, name := range slices.Sorted(maps.Keys(parts)) {
		t.Run(name, func(t *testing.T) { writeNew(t, filepath.Join(release, name), parts[name]) })
	}
}

// writeNew gives the writer a folder elsewhere, so that it cannot reach a released file or leave half a part.
func writeNew(t *testing.T, dir string, writer func(*testing.T, string)) {
	staged := t.TempDir()
	finished := false
	t.Run("staged", func(t *testing.T) { // Its cleanup closes the stores.
		writer(t, staged)
		finished = true
	})
	if !finished || t.Failed() {
		t.Fatalf("%s was not written", dir)
	}
	must(t, copyNew(dir, staged))
}

// copyNew fails if the folder exists.
func copyNew(dir, from string) error {
	if err := os.Mkdir(dir, 0o700); err != nil {
		return err
	}
	return os.CopyFS(dir, os.DirFS(from))
}

func TestWritingLeavesAReleasedFolderAlone(t *testing.T) {
	released := testbed.WriteFile(t, "FORMAT", "1")
	staged := testbed.WriteFile(t, "FORMAT", "2")
	err := copyNew(filepath.Dir(released), filepath.Dir(staged))
	equal(t, "it is refused", errors.Is(err, fs.ErrExist), true)
	equal(t, "the released file", read(t, released), "1")
}
