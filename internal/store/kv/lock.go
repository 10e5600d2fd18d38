package kv

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"sync"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/riskgate/caddy-riskgate/internal/store/aside"
)

var (
	errHeld     = errors.New("this process already has it open")
	errNoFolder = errors.New("its folder cannot be made")
)

// IsRefusal reports whether an error of Lock is the config's fault: the directory is in use, or there can be none.
func IsRefusal(err error) bool {
	return errors.Is(err, ErrLocked) || errors.Is(err, errHeld) || errors.Is(err, errNoFolder) && !isFull(err)
}

// held is the directories that this process has locked. The system's lock keeps out
// only other processes, and Pebble knows its own only by how their paths are spelled.
var held = struct {
	sync.Mutex
	dirs map[*os.File]fs.FileInfo // kept open, so that no new directory gets the same identity
}{dirs: map[*os.File]fs.FileInfo{}}

type closerFunc func() error

func (f closerFunc) Close() error { return f() }

// Lock makes a directory that holds no database, and keeps others from using it. It sets aside
// whatever else has the name.
func Lock(path string) (io.Closer, error) {
	lock, err := lockOn(vfs.Default, path)
	if _, isDamage := errors.AsType[damageError](err); !isDamage {
		return lock, err
	}
	if err := aside.Move(path, err); err != nil {
		return nil, err
	}
	return lockOn(vfs.Default, path)
}

// IsLocked reports whether a process has a directory open.
func IsLocked(path string) bool {
	if checkIsFile(vfs.Default, filepath.Join(path, "LOCK")) != nil {
		return false
	}
	lock, err := lockOn(vfs.Default, path)
	if err == nil {
		_ = lock.Close()
	}
	return IsRefusal(err)
}

func lockOn(disk vfs.FS, path string) (io.Closer, error) {
	if info, err := os.Stat(path); aside.Exists(path) && (err != nil || !info.IsDir()) {
		return nil, damageError{errors.New("it is not a folder")}
	}
	if err := disk.MkdirAll(path, 0o700); err != nil {
		return nil, fmt.Errorf("%w: %w", errNoFolder, err)
	}
	// This comes first: to open and close the lock file again would release the lock.
	release, err := hold(path)
	if err != nil {
		return nil, fmt.Errorf("taking the lock: %w", err)
	}
	lockPath := filepath.Join(path, "LOCK")
	removeUnlessFile(disk, lockPath)
	if err := checkIsFile(disk, lockPath); errors.Is(err, errNotFile) {
		return nil, errors.Join(damageError{fmt.Errorf("LOCK: %w", err)}, release())
	}
	lock, err := disk.Lock(lockPath)
	if err == nil {
		return closerFunc(sync.OnceValue(func() error { return errors.Join(lock.Close(), release()) })), nil
	}
	if _ = release(); errors.Is(err, errnoLocked) {
		return nil, ErrLocked
	}
	return nil, fmt.Errorf("taking the lock: %w", err)
}

func hold(path string) (release func() error, err error) {
	dir, err := os.Open(path) //nolint:gosec // The operator chose the path.
	if errors.Is(err, fs.ErrNotExist) {
		return func() error { return nil }, nil // The file system is not the real one.
	} else if err != nil {
		return nil, err
	}
	info, err := dir.Stat()
	if err != nil {
		return nil, errors.Join(err, dir.Close())
	}
	held.Lock()
	defer held.Unlock()
	for other, otherInfo := range held.dirs {
		if os.SameFile(info, otherInfo) {
			return nil, errors.Join(fmt.Errorf("%w, as %s", errHeld, other.Name()), dir.Close())
		}
	}
	held.dirs[dir] = info
	return func() error {
		held.Lock()
		defer held.Unlock()
		delete(held.dirs, dir)
		return dir.Close()
	}, nil
}
