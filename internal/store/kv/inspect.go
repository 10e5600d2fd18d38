package kv

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/riskgate/caddy-riskgate/internal/store/aside"
	"github.com/riskgate/caddy-riskgate/internal/store/pebblefile"
)

// Pebble says which manifest is current, and which format it uses, in the names of empty files.
const manifestMarker, formatMarker = "marker.manifest.", "marker.format-version."

func isOptions(name string) bool { return strings.HasPrefix(name, "OPTIONS-") }

// listing is a database's folder, before Pebble has opened it.
type listing struct {
	disk   vfs.FS
	path   string
	names  []string // in order
	synced syncedParts
}

func list(disk vfs.FS, path string) (*listing, error) {
	names, err := disk.List(path)
	if err != nil && (!errors.Is(err, fs.ErrNotExist) || aside.Exists(path)) {
		return nil, err
	}
	slices.Sort(names)
	return &listing{disk, path, names, readSynced(disk, path)}, nil
}

// inspect finds the damage that Pebble would take for a crash or a new database, and answer
// by deleting files. It changes nothing.
func inspect(disk vfs.FS, path string) error {
	l, err := list(disk, path)
	if err != nil {
		return err
	}
	if err := l.checkManifest(); err != nil {
		return err
	}
	if err := l.checkLogs(); err != nil {
		return err
	}
	for _, number := range l.numbers(pebblefile.Table) {
		if err := checkIsFile(disk, filepath.Join(path, pebblefile.Table.Name(number))); err != nil {
			return l.wrapErr(pebblefile.Table.Name(number), err)
		}
	}
	return nil
}

func (l *listing) wrapErr(name string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", filepath.Join(filepath.Base(l.path), name), err)
}

func (l *listing) numbers(of pebblefile.Kind) (numbers []uint64) {
	for _, name := range l.names {
		if kind, number := pebblefile.ParseName(name); kind == of {
			numbers = append(numbers, number)
		}
	}
	return numbers
}

// marker returns the newest marker with a prefix, or "".
func (l *listing) marker(prefix string) (newest string) {
	for _, name := range l.names {
		if strings.HasPrefix(name, prefix) {
			newest = name
		}
	}
	return newest
}

// wasOpened reports whether an opening has ever finished. The options are the last thing that it writes.
func (l *listing) wasOpened() bool {
	return slices.ContainsFunc(l.names, isOptions) || len(l.numbers(pebblefile.Table)) > 0 || l.synced[pebblefile.Log].Size > 0
}

func (l *listing) checkManifest() error {
	if !l.wasOpened() {
		return nil
	}
	for _, prefix := range []string{manifestMarker, formatMarker} {
		if l.marker(prefix) == "" {
			return l.wrapErr(prefix+"*", errMissing)
		}
	}
	name := strings.TrimPrefix(filepath.Ext(l.marker(manifestMarker)), ".")
	return l.checkFile(name, pebblefile.CheckManifest)
}

func (l *listing) checkLogs() error {
	numbers := l.numbers(pebblefile.Log)
	// A log is deleted only after the next has been made.
	if synced := l.synced[pebblefile.Log].Number; synced > 0 && !slices.ContainsFunc(numbers, func(n uint64) bool { return n >= synced }) {
		return l.wrapErr(pebblefile.Log.Name(synced), errMissing)
	}
	if len(numbers) == 0 && l.wasOpened() {
		return l.wrapErr("*.log", errMissing)
	}
	for _, number := range numbers {
		if err := l.checkFile(pebblefile.Log.Name(number), func(data []byte) error { return pebblefile.CheckLog(data, number) }); err != nil {
			return err
		}
	}
	return nil
}

// checkFile goes by what was synced of a manifest or log, or else by its records.
func (l *listing) checkFile(name string, checkRecords func([]byte) error) error {
	kind, number := pebblefile.ParseName(name)
	data, err := readFile(l.disk, filepath.Join(l.path, name))
	switch {
	case errors.Is(err, fs.ErrNotExist):
		err = errMissing
	case err != nil:
	case kind <= pebblefile.Log && l.synced[kind].Number == number:
		err = l.synced[kind].check(data)
	default:
		err = checkRecords(data)
	}
	return l.wrapErr(name, err)
}

var (
	errMissing = errors.New("it is missing")
	errNotFile = errors.New("it is not a file")
)

// checkIsFile returns [fs.ErrNotExist] only if nothing has the name.
func checkIsFile(disk vfs.FS, path string) error {
	info, err := disk.Stat(path)
	if err == nil && !info.Mode().IsRegular() || errors.Is(err, fs.ErrNotExist) && aside.Exists(path) {
		return errNotFile
	}
	return err
}

// removeUnlessFile clears the name of a file that holds no data. A folder with anything in it stays.
func removeUnlessFile(disk vfs.FS, path string) {
	if errors.Is(checkIsFile(disk, path), errNotFile) {
		_ = disk.Remove(path) // If it stays, opening it fails.
	}
}

func readFile(disk vfs.FS, path string) ([]byte, error) {
	if err := checkIsFile(disk, path); err != nil {
		return nil, err
	}
	file, err := disk.Open(path)
	if err != nil {
		return nil, err
	}
	data, err := io.ReadAll(io.LimitReader(file, pebblefile.MaxRecordFile))
	return data, errors.Join(err, file.Close())
}
