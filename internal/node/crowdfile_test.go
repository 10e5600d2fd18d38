//go:build unix

package node

import (
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

func TestAPipeInThePlaceOfTheCrowdsFileIsNotWaitedFor(t *testing.T) {
	file := &crowdFile{path: filepath.Join(t.TempDir(), crowdFileName)}
	if err := syscall.Mkfifo(file.path, 0o600); err != nil {
		t.Fatal(err)
	}
	if err := file.load(nil); err == nil || !strings.Contains(err.Error(), "not a file") {
		t.Errorf("got %v", err)
	}
}
