package kv

import (
	"errors"
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"go.uber.org/atomic"
	"go.uber.org/zap"
)

const (
	retryInterval = 250 * time.Millisecond
	// maxReserve is the most free space that writes leave for flushes, for
	// compactions and for the rest of the machine.
	maxReserve = 128 << 20
)

var errDiskFull = errors.New("the disk is full")

// patientDisk is the file system that Pebble sees. Pebble ends the process when
// a write to its log or manifest fails, so here such a write waits and tries
// again. Meanwhile the store refuses new writes, and the proxy carries on.
// A sync is never tried again: the kernel may have dropped the pages that it could
// not write, and would then report success.
type patientDisk struct {
	vfs.FS
	// opened is set once the store is up. Until then only a full disk is waited
	// for, so that a wrong path or permission fails the config.
	opened atomic.Bool
	logger func() *zap.Logger

	mu      sync.Mutex
	waiting int
	cause   error
	stalled chan struct{} // closed when a write first has to wait

	failure atomic.Error  // what the store could not go on from
	broken  chan struct{} // closed once failure is set
}

func newPatientDisk(fs vfs.FS, logger func() *zap.Logger) *patientDisk {
	return &patientDisk{FS: fs, logger: logger, stalled: make(chan struct{}), broken: make(chan struct{})}
}

func isFull(err error) bool { return vfs.IsNoSpaceError(err) || errors.Is(err, errnoOverQuota) }

func (d *patientDisk) persist(write func() error) error {
	err := write()
	if err == nil || !d.opened.Load() && !isFull(err) {
		return err
	}
	d.logger().Error("a store is waiting for the disk", zap.Error(err))
	d.noteWaiting(1, err)
	defer d.noteWaiting(-1, err)
	for ; err != nil; err = write() {
		time.Sleep(retryInterval)
	}
	return nil
}

func (d *patientDisk) noteWaiting(change int, cause error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.cause == nil {
		close(d.stalled)
	}
	d.waiting += change
	d.cause = cause
}

// trouble returns why a write is waiting, if one is.
func (d *patientDisk) trouble() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.waiting == 0 {
		return nil
	}
	return fmt.Errorf("waiting for the disk: %w", d.cause)
}

// checkRoom refuses new data while the disk is failing or nearly full.
func (d *patientDisk) checkRoom(dir string) error {
	if err := d.failure.Load(); err != nil {
		return err
	}
	usage, err := d.GetDiskUsage(dir)
	if reserve := min(usage.TotalBytes/16, maxReserve); err == nil && usage.AvailBytes < reserve {
		return fmt.Errorf("%w: %s has %d bytes free, and recording resumes at %d", errDiskFull, dir, usage.AvailBytes, reserve)
	}
	return d.trouble()
}

func (d *patientDisk) openFile(open func() (vfs.File, error)) (vfs.File, error) {
	var file vfs.File
	if err := d.persist(func() (err error) { file, err = open(); return err }); err != nil {
		return nil, err
	}
	return patientFile{file, d}, nil
}

func (d *patientDisk) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	return d.openFile(func() (vfs.File, error) { return d.FS.Create(name, category) })
}

func (d *patientDisk) OpenDir(name string) (vfs.File, error) {
	return d.openFile(func() (vfs.File, error) { return d.FS.OpenDir(name) })
}

func (d *patientDisk) Rename(oldName, newName string) error {
	return d.persist(func() error { return d.FS.Rename(oldName, newName) })
}

func (d *patientDisk) MkdirAll(dir string, _ os.FileMode) error {
	return d.persist(func() error { return d.FS.MkdirAll(dir, 0o700) })
}

func (d *patientDisk) Lock(name string) (lock io.Closer, err error) {
	err = d.persist(func() (err error) { lock, err = d.FS.Lock(name); return err })
	return lock, err
}

func (d *patientDisk) Unwrap() vfs.FS { return d.FS }

type patientFile struct {
	vfs.File
	disk *patientDisk
}

func (f patientFile) Write(p []byte) (written int, err error) {
	err = f.disk.persist(func() error {
		n, err := f.File.Write(p[written:])
		written += n
		return err
	})
	return written, err
}

func (f patientFile) Sync() error     { return f.synced(f.File.Sync()) }
func (f patientFile) SyncData() error { return f.synced(f.File.SyncData()) }

func (f patientFile) SyncTo(length int64) (full bool, err error) {
	full, err = f.File.SyncTo(length)
	return full, f.synced(err)
}

// synced keeps an error from Pebble, which panics on some.
func (f patientFile) synced(err error) error {
	if err != nil {
		f.disk.fail(fmt.Errorf("syncing: %w", err))
	}
	return nil
}

// Preallocate does nothing: space that is only reserved would count against the budget.
func (patientFile) Preallocate(_, _ int64) error { return nil }
