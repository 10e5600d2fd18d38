// Package sitedb keeps sites, keys and credits in Pebble, under the data directory.
// All of it is also held in memory, so reading never waits for the disk.
//
// Every change goes to the store and then to a copy in a second folder, so that no one damaged
// file loses a revocation. If the store was damaged, or the copy shows that it lacks a change, it
// fails closed: no key works and nothing can be changed, until [Repair] has been run.
package sitedb

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"sync"

	"github.com/cockroachdb/pebble/v2"
	"go.uber.org/atomic"
	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/internal/site"
	"github.com/riskgate/caddy-riskgate/internal/store/aside"
	"github.com/riskgate/caddy-riskgate/internal/store/kv"
)

const (
	// Folder is the name of the store's directory under data_dir.
	Folder = "sites"
	// CopySuffix is added to that for the copy's.
	CopySuffix = "-copy"
)

// DB is a [site.Store].
type DB struct {
	path    string
	logger  func() *zap.Logger
	store   *database
	copy    *database    // nil if it could not be opened
	copyErr atomic.Error // set once the copy has missed a change

	version atomic.Uint64
	view    atomic.Pointer[view] // nil until loaded
	loaded  chan struct{}

	editing sync.Mutex // held while a record is changed
	changes uint64

	mu    sync.Mutex
	usage map[string]site.Usage
}

// view is replaced, never changed.
type view struct {
	records map[string]site.Record
	// doubt is why no key may be trusted, or nil. The records are then the copy's.
	doubt error
}

// Open opens or creates the store in a directory, and its copy beside it. On a full disk it
// returns at once, and the opening finishes when there is room.
func Open(path string, logger func() *zap.Logger) (*DB, error) {
	store, err := openDatabase(kv.Config{Path: path, Logger: logger})
	if err != nil {
		return nil, err
	}
	d := &DB{path: path, logger: logger, store: store, loaded: make(chan struct{})}
	var copyStalled <-chan struct{}
	if opened, err := openDatabase(kv.Config{Path: path + CopySuffix, Logger: logger}); err == nil {
		d.copy, copyStalled = opened, opened.dir.Stalled()
	} else {
		d.giveUpCopy(err)
	}
	go d.load()
	select {
	case <-d.loaded:
	case <-store.dir.Stalled():
	case <-copyStalled:
	}
	return d, nil
}

func (d *DB) load() {
	defer close(d.loaded)
	held, err := d.store.contents()
	copied := newContents()
	if d.copy != nil {
		var copyErr error
		copied, copyErr = d.copy.contents()
		d.giveUpCopy(copyErr)
	}
	if err := cmp.Or(err, findLoss(d.path, held, copied)); err != nil {
		doubt := fmt.Errorf("no key works, since one that was revoked might: %w", err)
		d.logger().Error("keys are refused", zap.Error(doubt))
		d.publish(view{copied.records, doubt})
		return
	}
	if held.changes == 0 && d.store.write(edits{changesKey: 1}, pebble.Sync) == nil {
		held.changes = 1
	}
	d.writeCopy(copied.editsTo(held), pebble.Sync)
	d.changes, d.usage = held.changes, held.usage
	d.publish(view{records: held.records})
}

// findLoss says why the store may lack a change that it has acknowledged.
func findLoss(path string, held, copied contents) error {
	if err := aside.Describe(aside.From(path), filepath.Dir(path)); err != nil {
		return err
	}
	if items := aside.From(path + CopySuffix); held.changes == 0 && len(items) > 0 { // The store is new, and nothing says that it should be.
		return aside.Describe(items, filepath.Dir(path))
	}
	if held.changes < copied.changes {
		return fmt.Errorf("%w; %s", errBehind, aside.Advice(filepath.Dir(path)))
	}
	return nil
}

var errBehind = errors.New(Folder + " is missing, or older than its copy")

// writeCopy fails no change, which the store has already made. A copy that has missed one gets
// no more, so that its count shows it to be behind. The next start brings it up to date.
func (d *DB) writeCopy(all edits, options *pebble.WriteOptions) {
	if d.copyErr.Load() == nil {
		d.giveUpCopy(d.copy.dir.Use(func() error { return d.copy.apply(all, options) }))
	}
}

func (d *DB) giveUpCopy(cause error) {
	if cause == nil {
		return
	}
	err := fmt.Errorf("revocations are kept in one place only, until a restart: %w", cause)
	if d.copyErr.CompareAndSwap(nil, err) {
		d.logger().Error("the copy of the sites is out of service", zap.Error(err))
	}
}

func (d *DB) publish(next view) {
	d.view.Store(&next)
	d.version.Add(1)
}

// Problem says what the operator has to see to, or returns nil.
func (d *DB) Problem() error {
	_, doubt := d.Records()
	copyProblem := d.copyErr.Load()
	if copyProblem == nil {
		copyProblem = d.copy.dir.Problem()
	}
	return errors.Join(cmp.Or(doubt, d.store.dir.Problem()), copyProblem)
}

// Version implements [site.Store].
func (d *DB) Version() uint64 { return d.version.Load() }

// Records implements [site.Store].
func (d *DB) Records() (map[string]site.Record, error) {
	if current := d.view.Load(); current != nil {
		return current.records, current.doubt
	}
	return nil, errors.Join(errors.New("the site store is not open yet"), d.store.dir.Trouble())
}

// write runs work unless the store has failed closed.
func (d *DB) write(work func() error) error {
	if _, err := d.Records(); err != nil {
		return err
	}
	return d.store.dir.Write(work)
}

// ChangeRecord implements [site.Store].
func (d *DB) ChangeRecord(domain string, change func(site.Record) (*site.Record, error)) error {
	return d.write(func() error {
		d.editing.Lock()
		defer d.editing.Unlock()
		records := maps.Clone(d.view.Load().records)
		changed, err := change(records[domain])
		if err != nil {
			return err
		}
		all := edits{changesKey: d.changes + 1}
		if changed == nil {
			d.mu.Lock()
			defer d.mu.Unlock()
			delete(records, domain)
			delete(d.usage, domain)
			all[recordPrefix+domain], all[usagePrefix+domain] = nil, nil
		} else {
			records[domain] = *changed
			all[recordPrefix+domain] = changed
		}
		if err := d.store.apply(all, pebble.Sync); err != nil {
			return err
		}
		d.changes++
		d.publish(view{records: records})
		d.writeCopy(all, pebble.Sync)
		return nil
	})
}

// Usage implements [site.Store].
func (d *DB) Usage(domain string) (site.Usage, error) {
	if _, err := d.Records(); err != nil {
		return site.Usage{}, err
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.usage[domain], nil
}

// ChangeUsage implements [site.Store].
func (d *DB) ChangeUsage(domain string, change func(*site.Usage) error) error {
	return d.changeUsage(domain, change, pebble.Sync)
}

// Charge implements [site.Store]. It does not wait for the copy, which a crash can leave a few charges behind.
func (d *DB) Charge(c site.Charge) error { return d.changeUsage(c.Domain, c.Apply, pebble.NoSync) }

// changeUsage has changes enter the log in order, under the lock, and wait for the disk
// outside it, so that concurrent ones share a sync.
func (d *DB) changeUsage(domain string, change func(*site.Usage) error, inCopy *pebble.WriteOptions) error {
	return d.write(func() error {
		if err := d.logUsage(domain, change, inCopy); err != nil {
			return err
		}
		return d.store.db.LogData(nil, pebble.Sync)
	})
}

func (d *DB) logUsage(domain string, change func(*site.Usage) error, inCopy *pebble.WriteOptions) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	usage := d.usage[domain]
	if err := change(&usage); err != nil {
		return err
	}
	all := edits{usagePrefix + domain: usage}
	if err := d.store.apply(all, pebble.NoSync); err != nil {
		return err
	}
	d.usage[domain] = usage
	d.writeCopy(all, inCopy)
	return nil
}

// Close releases the directories.
func (d *DB) Close() error {
	<-d.loaded
	err := d.store.dir.Close()
	if d.copy != nil {
		err = errors.Join(err, d.copy.dir.Close())
	}
	return err
}
