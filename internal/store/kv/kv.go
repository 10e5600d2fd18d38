// Package kv runs Pebble inside a proxy that must outlive any trouble with its disk.
// It locks a directory, checks its format, and keeps a failing disk or database
// from ending the process.
package kv

import (
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
	"go.uber.org/zap"
)

var (
	// ErrLocked is returned when another process has the directory open.
	ErrLocked = errors.New("another process is using it")
	// ErrClosed is returned by Use after Close.
	ErrClosed = errors.New("the store is closed")
)

// Opener opens or creates one database in the directory.
type Opener func(name string, options *pebble.Options) (*pebble.DB, error)

// Config describes a directory.
type Config struct {
	Path string
	// Format is the version of everything in it. A directory with another is refused.
	Format string
	Logger func() *zap.Logger
	// Setup opens the databases. No Use runs before it has succeeded.
	Setup func(Opener) error
	// FS defaults to the real one.
	FS vfs.FS
}

// Dir is an open directory. It is safe for concurrent use.
type Dir struct {
	config Config
	disk   *patientDisk
	broken atomic.Pointer[error] // what Pebble could not go on from

	opened  chan struct{} // closed once the fields below are set
	openErr error
	closers []io.Closer

	life   sync.RWMutex // held for writing only by Close
	closed bool
}

// Open opens or creates a directory. On a full disk it returns at once, and the
// opening finishes when there is room.
func Open(config Config) (*Dir, error) {
	if config.FS == nil {
		config.FS = vfs.Default
	}
	d := &Dir{config: config, disk: newPatientDisk(config.FS, config.Logger), opened: make(chan struct{})}
	go func() {
		defer close(d.opened)
		if d.openErr = d.open(); d.openErr != nil {
			_ = d.closeAll()
		}
		d.disk.opened.Store(true)
	}()
	select {
	case <-d.opened:
		if d.openErr != nil {
			return nil, d.openErr
		}
	case <-d.disk.stalled:
	}
	return d, nil
}

func (d *Dir) open() error {
	lock, err := lockOn(d.disk, d.config.Path)
	if err != nil {
		return err
	}
	d.closers = append(d.closers, lock)
	if err := checkFormat(d.disk, d.config.Path, d.config.Format); err != nil {
		return err
	}
	return d.config.Setup(func(name string, options *pebble.Options) (*pebble.DB, error) {
		db, err := pebble.Open(filepath.Join(d.config.Path, name), d.guard(options))
		if err == nil {
			d.closers = append(d.closers, db)
		}
		return db, err
	})
}

// Lock makes a directory that holds no database, and keeps other processes from using it.
func Lock(path string) (io.Closer, error) { return lockOn(vfs.Default, path) }

func lockOn(disk vfs.FS, path string) (io.Closer, error) {
	if err := disk.MkdirAll(path, 0o700); err != nil {
		return nil, err
	}
	lock, err := disk.Lock(filepath.Join(path, "LOCK"))
	if errors.Is(err, syscall.EAGAIN) {
		return nil, ErrLocked
	} else if err != nil {
		return nil, fmt.Errorf("taking the lock: %w", err)
	}
	return lock, nil
}

func (d *Dir) closeAll() (err error) {
	for _, closer := range slices.Backward(d.closers) {
		err = errors.Join(err, closer.Close())
	}
	return err
}

// Opened is closed once opening has finished, well or badly.
func (d *Dir) Opened() <-chan struct{} { return d.opened }

// Stalled is closed once a write has first had to wait for the disk.
func (d *Dir) Stalled() <-chan struct{} { return d.disk.stalled }

// Trouble returns why writes are waiting for the disk, if they are. A write that
// is begun then would wait too.
func (d *Dir) Trouble() error { return d.disk.trouble() }

// CheckRoom is Trouble, and also fails when the disk is nearly full. Bulk data
// asks it, which leaves the last room to what matters more.
func (d *Dir) CheckRoom() error { return d.disk.checkRoom(d.config.Path) }

// Use runs work while the databases are open.
func (d *Dir) Use(work func() error) error {
	select {
	case <-d.opened:
	default:
		return errors.Join(errors.New("the store is not open yet"), d.Trouble())
	}
	if broken := d.broken.Load(); broken != nil {
		return *broken
	}
	d.life.RLock()
	defer d.life.RUnlock()
	switch {
	case d.openErr != nil:
		return d.openErr
	case d.closed:
		return ErrClosed
	}
	return work()
}

// Close waits for work in progress, which may be waiting for the disk.
func (d *Dir) Close() error {
	<-d.opened
	d.life.Lock()
	defer d.life.Unlock()
	if d.closed || d.openErr != nil {
		return nil
	}
	d.closed = true
	return d.closeAll()
}
