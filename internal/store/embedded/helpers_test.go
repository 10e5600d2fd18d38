package embedded

import (
	"io/fs"
	"path/filepath"
	"testing"

	"github.com/riskgate/caddy-riskgate/history"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func query(t testing.TB, by history.Identifier, value string) history.Query {
	t.Helper()
	q, err := history.NewQuery(by, value)
	must(t, err)
	return q
}

func dirSize(dir string) (size int64) {
	_ = filepath.WalkDir(dir, func(_ string, entry fs.DirEntry, err error) error {
		if err == nil {
			if info, err := entry.Info(); err == nil && !info.IsDir() {
				size += info.Size()
			}
		}
		return nil
	})
	return size
}
