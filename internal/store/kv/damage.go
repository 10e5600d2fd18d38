package kv

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/internal/store/aside"
	"github.com/riskgate/caddy-riskgate/internal/store/pebblefile"
)

const (
	// damageNote is left in a directory that is found damaged while it is open, so that the
	// next opening sets it aside.
	damageNote = "DAMAGED"
	// checkedAtOnce is how many bytes of a database's tables a start waits to have read.
	// The rest are read in the background.
	checkedAtOnce = 16 << 20
)

// damageError is a reason to set a directory aside.
type damageError struct{ error }

func (e damageError) Unwrap() error { return e.error }

// asDamage blames the directory for any error but the machine's own.
func asDamage(err error) error {
	if err == nil || isFull(err) || pebblefile.IsShortage(err) || errors.Is(err, errNewerFormat) {
		return err
	}
	return damageError{err}
}

func (d *Dir) dataDir() string { return filepath.Dir(d.config.Path) }

// openOrReplace sets a damaged directory aside, and opens a new one in its place.
func (d *Dir) openOrReplace() error {
	err := d.open()
	if _, isDamage := errors.AsType[damageError](err); isDamage {
		// The lock is held until it has moved, so that no other process opens it meanwhile.
		_ = d.closeDatabases()
		d.damage.Store(nil)
		moveErr := aside.Move(d.config.Path, err)
		if moveErr != nil && d.unlock() == nil { // Windows moves no folder that has an open file.
			moveErr = aside.Move(d.config.Path, err)
		}
		if err = errors.Join(moveErr, d.unlock()); err == nil {
			err = d.open()
		}
	}
	if err != nil {
		_ = d.closeAll()
	}
	return err
}

func (d *Dir) checkDamageNote() error {
	path := filepath.Join(d.config.Path, damageNote)
	if !aside.Exists(path) {
		return nil
	}
	cause, err := aside.ReadCause(path)
	if err != nil {
		return err
	}
	return errors.New(cause)
}

// checkTables reads the tables of a database that has just been opened, or leaves them to checkRest.
func (d *Dir) checkTables(name string, db *pebble.DB) error {
	levels, err := db.SSTables()
	if err != nil {
		return err
	}
	var size uint64
	for _, info := range slices.Concat(levels...) {
		table := filepath.Join(name, pebblefile.Table.Name(uint64(info.BackingSSTNum)))
		size += info.Size
		check := pebblefile.CheckTable
		if size > checkedAtOnce && !d.config.Thorough {
			check = pebblefile.CheckTableEnd
			d.unchecked = append(d.unchecked, table)
		}
		if err := d.checkTable(table, check); err != nil {
			return err
		}
	}
	return nil
}

func (d *Dir) checkTable(table string, check func(vfs.FS, string) error) error {
	err := check(d.disk, filepath.Join(d.config.Path, table))
	if err == nil || errors.Is(err, fs.ErrNotExist) { // A compaction has replaced it.
		return nil
	}
	return fmt.Errorf("%s: %w", table, err)
}

// checkRest finds damage that no read has met yet.
func (d *Dir) checkRest() {
	for _, table := range d.unchecked {
		if d.Use(func() error {
			err := d.checkTable(table, pebblefile.CheckTable)
			if err != nil && !pebblefile.IsShortage(err) {
				d.noteDamage(err)
			}
			return err
		}) != nil {
			return
		}
	}
}

// noteDamage is for a directory that is in use. It stays so for as long as it can, since most of it can still be read.
func (d *Dir) noteDamage(cause error) {
	report := fmt.Errorf("%s is damaged (%w), and the next start sets it aside; %s", filepath.Base(d.config.Path), cause, aside.Advice(d.dataDir()))
	if d.damage.CompareAndSwap(nil, report) {
		d.config.Logger().Error("a store is damaged", zap.Error(report))
		_ = aside.WriteCause(filepath.Join(d.config.Path, damageNote), cause) // The next start may find it anyway.
	}
}

// Problem says what the operator has to see to: that the directory is out of service, that it
// is damaged, or that an earlier one awaits repair. It returns nil if nothing is so.
func (d *Dir) Problem() error {
	select {
	case <-d.opened:
	default:
		return d.Trouble()
	}
	return errors.Join(d.Failure(), d.damage.Load(), d.awaitingRepair())
}

func (d *Dir) awaitingRepair() error { return aside.Describe(aside.From(d.config.Path), d.dataDir()) }

// Salvage is [pebblefile.Salvage] for one database of a directory that was set aside. It adds
// to the outcome what could not be read, and what is missing.
func Salvage(from *aside.Outcome, name string, visit func(key, value []byte) error) error {
	path := filepath.Join(from.Path, name)
	lost, err := pebblefile.Salvage(path, visit)
	from.Lost = append(from.Lost, lost...)
	l, listErr := list(vfs.Default, path)
	if err != nil || listErr != nil || len(lost) > 0 {
		return err
	}
	if err := l.checkLogs(); err != nil {
		from.Lost = append(from.Lost, err.Error())
	}
	// Only the cause knows of a table that is missing: by its name, or in Pebble's words.
	file, _, _ := strings.Cut(from.Cause, ": ")
	isGone := filepath.Dir(file) == name && filepath.Ext(file) == ".sst" && !aside.Exists(filepath.Join(from.Path, file))
	if isGone || file == name && strings.Contains(from.Cause, "unknown to the objstorage provider") {
		from.Lost = append(from.Lost, name+": each table that is missing")
	}
	return nil
}
