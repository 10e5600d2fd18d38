package sink

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"testing"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/history/sinktest"
)

func TestConformance(t *testing.T) {
	sinktest.Run(t, func(t *testing.T) sinktest.Storage {
		module := &Daily{Dir: filepath.Join(t.TempDir(), "new")}
		return sinktest.Storage{Open: module.OpenSink, ReadAll: func() ([]*history.Snapshot, error) { return readAll(module.Dir) }}
	})
}

func readAll(dir string) (snapshots []*history.Snapshot, err error) {
	files, err := os.ReadDir(dir)
	for _, file := range files {
		text, err := os.ReadFile(filepath.Join(dir, file.Name()))
		if err != nil {
			return nil, err
		}
		for line := range bytes.Lines(text) {
			snapshot := new(history.Snapshot)
			if err := json.Unmarshal(line, snapshot); err != nil {
				return nil, err
			}
			snapshots = append(snapshots, snapshot)
		}
	}
	return snapshots, err
}
