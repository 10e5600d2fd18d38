package kv

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
	"go.uber.org/zap"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func openOn(fs vfs.FS, path string) (*Dir, *pebble.DB, error) {
	var db *pebble.DB
	dir, err := Open(Config{Path: path, Format: "1", FS: fs, Logger: zap.NewNop, Setup: func(open Opener) (err error) {
		// Nothing may read in the background, since tests damage files while the store is open.
		db, err = open("db", &pebble.Options{MemTableSize: 1 << 20, DisableAutomaticCompactions: true, DisableTableStats: true})
		return err
	}})
	return dir, db, err
}

var syncs = []errorfs.OpKind{errorfs.OpFileSync, errorfs.OpFileSyncData, errorfs.OpFileSyncTo}

// failingOnce fails the first such operation on such a file after armed is set.
func failingOnce(fs vfs.FS, armed *atomic.Bool, cause error, file string, kinds ...errorfs.OpKind) vfs.FS {
	return errorfs.Wrap(fs, errorfs.InjectorFunc(func(op errorfs.Op) error {
		if slices.Contains(kinds, op.Kind) && strings.Contains(op.Path, file) && armed.Swap(false) {
			return cause
		}
		return nil
	}))
}

func TestADirectoryIsHeldOnceUnderAnyName(t *testing.T) {
	path, link := t.TempDir(), filepath.Join(t.TempDir(), "link")
	must(t, os.Symlink(path, link))
	takers := []func(string) (io.Closer, error){Lock, func(path string) (io.Closer, error) {
		dir, _, err := openOn(nil, path)
		return dir, err
	}}
	for _, first := range takers {
		for _, second := range takers {
			holder, err := first(path)
			must(t, err)
			for _, name := range []string{link, path} {
				if _, err := second(name); !errors.Is(err, errHeld) {
					t.Fatalf("taking %s again: %v", name, err)
				}
			}
			must(t, holder.Close())
			holder, err = second(link)
			must(t, err)
			must(t, holder.Close())
		}
	}
}

func TestAnotherProcessesLockIsRecognized(t *testing.T) {
	var armed atomic.Bool
	armed.Store(true)
	fs, path := failingOnce(vfs.Default, &armed, errnoLocked, "LOCK", errorfs.OpLock), t.TempDir()
	if _, err := lockOn(fs, path); !errors.Is(err, ErrLocked) {
		t.Errorf("got %v", err)
	}
	lock, err := lockOn(fs, path)
	must(t, err)
	must(t, lock.Close())
}

func TestAFatalErrorWhileOpeningIsReported(t *testing.T) {
	for _, kinds := range [][]errorfs.OpKind{{errorfs.OpFileWrite}, syncs} {
		var armed atomic.Bool
		fs := failingOnce(vfs.NewMem(), &armed, syscall.EIO, "MANIFEST-", kinds...)
		dir, db, err := openOn(fs, "store")
		must(t, err)
		must(t, db.Set([]byte("key"), nil, pebble.Sync))
		must(t, dir.Close())
		armed.Store(true)
		dir, _, err = openOn(fs, "store")
		must(t, err)
		if err := dir.Problem(); !strings.Contains(fmt.Sprint(err), syscall.EIO.Error()) {
			t.Errorf("got %v", err)
		}
	}
}

func TestASyncThatFindsTheDiskFullDoesNotStopTheStart(t *testing.T) {
	var armed atomic.Bool
	armed.Store(true)
	dir, _, err := openOn(failingOnce(vfs.NewMem(), &armed, errnoOverQuota, "MANIFEST-", syncs...), "store")
	must(t, err)
	if err := dir.Use(func() error { return nil }); !errors.Is(err, errnoOverQuota) {
		t.Errorf("got %v", err)
	}
	must(t, dir.Close())
}

func TestAFailedSyncTakesTheStoreOutOfService(t *testing.T) {
	for _, file := range []string{".log", ".sst", "MANIFEST-"} {
		for _, cause := range []error{syscall.EIO, syscall.ENOSPC} {
			var armed atomic.Bool
			dir, db, err := openOn(failingOnce(vfs.NewMem(), &armed, cause, file, syncs...), "store")
			must(t, err)
			armed.Store(true)
			write := func() error { return errors.Join(db.Set([]byte("key"), nil, pebble.Sync), db.Flush()) }
			for i, err := range []error{dir.Use(write), dir.Use(write), dir.Trouble(), dir.CheckRoom(), dir.Close()} {
				if !errors.Is(err, cause) {
					t.Errorf("%s, call %d: got %v, want %v", file, i, err, cause)
				}
			}
		}
	}
}

func TestAReadHasAResultUnlessTheStoreFails(t *testing.T) {
	dir, _, err := openOn(vfs.NewMem(), "store")
	must(t, err)
	if got, err := Read(dir, func() (string, error) { return "a part", syscall.EIO }); got != "a part" || !errors.Is(err, syscall.EIO) {
		t.Errorf("got %q, %v", got, err)
	}

	returned := make(chan struct{})
	defer close(returned)
	got, err := Read(dir, func() (string, error) {
		go dir.disk.fail(syscall.EIO) // The store fails while the work goes on.
		<-returned
		return "late", nil
	})
	if got != "" || !errors.Is(err, syscall.EIO) {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestAPanicReachesTheCaller(t *testing.T) {
	dir, _, err := openOn(vfs.NewMem(), "store")
	must(t, err)
	defer func() {
		if got := fmt.Sprint(recover()); !strings.HasPrefix(got, "a bug") {
			t.Errorf("recovered %s", got)
		}
		must(t, dir.Close())
	}()
	_ = dir.Use(func() error { panic("a bug") })
}
