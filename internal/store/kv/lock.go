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
)

var errHeld = errors.New("this process already has it open")

// held is the directories that this process has locked. The system's lock keeps out
// only other processes, and Pebble knows its own only by how their paths are spelled.
var held = struct {
	sync.Mutex
	dirs map[*os.File]fs.FileInfo // kept open, so that no new directory gets the same identity
}{dirs: map[*os.File]fs.FileInfo{}}

type closerFunc func() error

func (f closerFunc) Close() error { return f() }

// Lock makes a directory that holds no database, and keeps others from using it.
func Lock(path string) (io.Closer, error) { return lockOn(vfs.Default, path) }

func lockOn(disk vfs.FS, path string) (io.Closer, error) {
	if err := disk.MkdirAll(path, 0o700); err != nil {
		return nil, err
	}
	// This comes first: to open and close the lock file again would release the lock.
	release, err := hold(path)
	if err != nil {
		return nil, fmt.Errorf("taking the lock: %w", err)
	}
	lock, err := disk.Lock(filepath.Join(path, "LOCK"))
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
