// Package kv runs Pebble inside a proxy that must outlive any trouble with its disk.
// It locks a directory, checks its format, and keeps a failing disk or database
// from ending the process.
package kv

import (
	"errors"
	"io"
	"path/filepath"
	"slices"
	"sync"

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
		d.openErr = d.disk.unlessBroken(func() error {
			err := d.open()
			if err != nil {
				_ = d.closeAll()
			}
			return err
		})
		d.disk.opened.Store(true)
	}()
	select {
	case <-d.opened:
		if d.openErr != nil && !isFull(d.openErr) { // A full disk must not keep the proxy from starting.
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

// Trouble returns why the store has failed, or why writes are waiting for the disk.
// A write that is begun then would fail or wait too.
func (d *Dir) Trouble() error { return d.disk.trouble() }

// CheckRoom is Trouble, and also fails when the disk is nearly full. Bulk data
// asks it, which leaves the last room to what matters more.
func (d *Dir) CheckRoom() error { return d.disk.checkRoom(d.config.Path) }

// Use runs work while the databases are open. If the store fails meanwhile, Use returns
// and work may go on, so after an error the caller must not read what work writes.
func (d *Dir) Use(work func() error) error {
	select {
	case <-d.opened:
	default:
		return errors.Join(errors.New("the store is not open yet"), d.Trouble())
	}
	if d.openErr != nil {
		return d.openErr
	}
	return d.disk.unlessBroken(func() error {
		d.life.RLock()
		defer d.life.RUnlock()
		if d.closed {
			return ErrClosed
		}
		return work()
	})
}

// Write is Use for work that writes. It fails at once where the work would wait for the disk.
func (d *Dir) Write(work func() error) error {
	if err := d.Trouble(); err != nil {
		return err
	}
	return d.Use(work)
}

// Close waits for work in progress, which may be waiting for the disk. A store that
// has failed cannot be closed, and keeps its lock until the process ends.
func (d *Dir) Close() error {
	if <-d.opened; d.openErr != nil {
		return nil
	}
	return d.disk.unlessBroken(func() error {
		d.life.Lock()
		defer d.life.Unlock()
		if d.closed {
			return nil
		}
		d.closed = true
		return d.closeAll()
	})
}
