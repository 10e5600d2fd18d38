// Package kv runs Pebble inside a proxy that must outlive any trouble with its disk.
// It locks a directory, checks its format, and keeps a failing disk or database
// from ending the process. A damaged directory is set aside, and a new one takes its place.
package kv

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
	"go.uber.org/atomic"
	"go.uber.org/zap"
	"golang.org/x/time/rate"

	"github.com/riskgate/caddy-riskgate/internal/util/panics"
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
	// Format is the version of everything in it. A directory with a later one is left alone.
	Format string
	Logger func() *zap.Logger
	// Setup opens the databases. No Use runs before it has succeeded. If it fails, the
	// directory is taken to be damaged, and it is run again on a new one.
	Setup func(Opener) error
	// Thorough has Open read every table, however long that takes.
	Thorough bool
	// FS defaults to the real one.
	FS vfs.FS
}

// Dir is an open directory. It is safe for concurrent use.
type Dir struct {
	config Config
	disk   *patientDisk

	opened    chan struct{} // closed once the fields below are set
	openErr   atomic.Error
	lock      io.Closer
	closers   []io.Closer
	unchecked []string // tables that opening has not read

	damage     atomic.Error // found while it is open
	complaints rate.Sometimes

	life   sync.RWMutex // held for writing only by Close
	closed bool
}

// Open opens or creates a directory. It fails only if that is in use or cannot be made. After
// any other failure the Dir is out of service, and says why. On a full disk it returns at
// once, and the opening finishes when there is room.
func Open(config Config) (*Dir, error) {
	disk := newPatientDisk(cmp.Or(config.FS, vfs.Default), config.Logger)
	d := &Dir{config: config, disk: disk, opened: make(chan struct{}), complaints: rate.Sometimes{Interval: time.Minute}}
	go func() {
		d.finishOpening(d.disk.unlessBroken(d.openOrReplace))
		if d.openErr.Load() == nil {
			d.checkRest()
		}
	}()
	select {
	case <-d.opened:
		if err := d.openErr.Load(); IsRefusal(err) {
			return nil, err
		}
	case <-d.disk.stalled:
	}
	return d, nil
}

func (d *Dir) finishOpening(err error) {
	defer close(d.opened)
	d.disk.opened.Store(true)
	if IsRefusal(err) {
		d.openErr.Store(err)
		return
	}
	if err != nil {
		d.openErr.Store(fmt.Errorf("%s is out of service: %w", d.config.Path, err))
		d.config.Logger().Error("a store is out of service", zap.Error(d.openErr.Load()))
	}
	if report := d.awaitingRepair(); report != nil {
		d.config.Logger().Error("a damaged store awaits repair", zap.Error(report))
	}
}

func (d *Dir) open() (err error) {
	// Even the lock would touch a directory that a later release wrote.
	if err := checkFormat(d.disk, d.config.Path, d.config.Format); errors.Is(err, errNewerFormat) {
		return err
	}
	if d.lock, err = lockOn(d.disk, d.config.Path); err != nil {
		return err
	}
	err = checkFormat(d.disk, d.config.Path, d.config.Format)
	if errors.Is(err, fs.ErrNotExist) {
		if err := writeFormat(d.disk, d.config.Path, d.config.Format); err != nil {
			return err
		}
	} else if err != nil {
		return asDamage(err)
	}
	if err := d.checkDamageNote(); err != nil {
		return asDamage(err)
	}
	d.unchecked = nil
	// Pebble panics on some content.
	return asDamage(panics.AsError(func() error { return d.config.Setup(d.openDatabase) }))
}

func (d *Dir) openDatabase(name string, options *pebble.Options) (*pebble.DB, error) {
	path := filepath.Join(d.config.Path, name)
	if err := inspect(d.disk, path); err != nil {
		return nil, err
	}
	removeUnlessFile(d.disk, filepath.Join(path, "LOCK"))
	noter := newSyncNoter(d.disk, path)
	d.closers = append(d.closers, noter)
	db, err := pebble.Open(path, d.guard(options, noter))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	d.closers = append(d.closers, db)
	return db, d.checkTables(name, db)
}

func (d *Dir) closeDatabases() (err error) {
	for _, closer := range slices.Backward(d.closers) {
		err = errors.Join(err, closer.Close())
	}
	d.closers = nil
	return err
}

func (d *Dir) unlock() error {
	if d.lock == nil {
		return nil
	}
	return d.lock.Close() // Only the first call does anything.
}

func (d *Dir) closeAll() error { return errors.Join(d.closeDatabases(), d.unlock()) }

// Opened is closed once opening has finished, well or badly.
func (d *Dir) Opened() <-chan struct{} { return d.opened }

// Stalled is closed once a write has first had to wait for the disk.
func (d *Dir) Stalled() <-chan struct{} { return d.disk.stalled }

// Failure returns why the store is out of service until the process ends, if it is.
func (d *Dir) Failure() error { return cmp.Or(d.openErr.Load(), d.disk.failure.Load()) }

// Trouble returns why the store did not open or has failed, or why writes are waiting for the disk.
// A write that is begun then would fail or wait too.
func (d *Dir) Trouble() error { return cmp.Or(d.Failure(), d.disk.trouble()) }

// CheckRoom is Trouble, and also fails when the disk is nearly full. Bulk data
// asks it, which leaves the last room to what matters more.
func (d *Dir) CheckRoom() error { return cmp.Or(d.disk.checkRoom(d.config.Path), d.Trouble()) }

// Use runs work while the databases are open. If the store fails meanwhile, Use returns
// and work may go on, so after an error the caller must not read what work writes. [Read] sees to that.
func (d *Dir) Use(work func() error) error {
	select {
	case <-d.opened:
	default:
		return errors.Join(errors.New("the store is not open yet"), d.Trouble())
	}
	if err := d.openErr.Load(); err != nil {
		return err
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

// Read is [Dir.Use] for work that has a result. If the store fails meanwhile, there is none.
func Read[T any](d *Dir, work func() (T, error)) (none T, err error) {
	var result T
	var workErr error
	if err := d.Use(func() error { result, workErr = work(); return nil }); err != nil {
		return none, err
	}
	return result, workErr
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
	<-d.opened
	if d.openErr.Load() != nil {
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
