package caddymodule

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

// writeOneByte opens a file sink with the default options, on a file that already has some size.
func writeOneByte(t *testing.T, path string, size int64) {
	must(t, errors.Join(os.WriteFile(path, nil, 0o600), os.Truncate(path, size)))
	file, err := (&FileSink{Path: path}).openFile()
	must(t, err)
	t.Cleanup(func() { must(t, file.Close()) })
	_, err = file.Write([]byte("\n"))
	must(t, err)
}

func TestAFileSinkRollsAt100MiB(t *testing.T) {
	for before, after := range map[int64]int64{100<<20 - 2: 100<<20 - 1, 100 << 20: 1} {
		path := filepath.Join(t.TempDir(), "history.jsonl")
		writeOneByte(t, path, before)
		if info, err := os.Stat(path); err != nil || info.Size() != after {
			t.Errorf("a file of %d bytes became %+v, %v", before, info, err)
		}
	}
}

func TestAFileSinkKeepsTenFilesFor30Days(t *testing.T) {
	const h, month = time.Hour, 30 * 24 * time.Hour
	// The last of each is one too many.
	for _, ages := range [][]time.Duration{{1 * h, 2 * h, 3 * h, 4 * h, 5 * h, 6 * h, 7 * h, 8 * h, 9 * h, 10 * h, 11 * h}, {month - h, month + h}} {
		dir := t.TempDir()
		var rolled []string
		for i, age := range ages {
			rolled = append(rolled, filepath.Join(dir, time.Now().UTC().Add(-age).Format("history-2006-01-02T15-04-05.000-size.jsonl.gz")))
			must(t, os.WriteFile(rolled[i], nil, 0o600))
		}
		writeOneByte(t, filepath.Join(dir, "history.jsonl"), 0)
		testbed.Eventually(t, "the oldest to go", func() bool { _, err := os.Stat(rolled[len(rolled)-1]); return err != nil })
		for _, kept := range rolled[:len(rolled)-1] {
			_, err := os.Stat(kept)
			must(t, err)
		}
	}
}
