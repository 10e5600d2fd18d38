// Package aside keeps damaged files and folders out of the way, and never deletes one.
//
// What is set aside is renamed to NAME.damaged-TIME, and is reported for as long as it has
// that name. A repair that has saved what it could renames it to NAME.repaired-TIME.
package aside

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/util/durable"
)

const (
	damaged, repaired = ".damaged-", ".repaired-"
	// causeSuffix names the file beside it that says what was wrong.
	causeSuffix = ".txt"
	maxCause    = 1000
)

// Move sets a file or folder aside. For one that is missing, it leaves an empty file.
func Move(path string, cause error) error {
	stamp := time.Now().UTC().Format("20060102T150405Z")
	for n := 2; Exists(path+damaged+stamp) || Exists(path+repaired+stamp); n++ {
		stamp = fmt.Sprintf("%.16s-%d", stamp, n)
	}
	target := path + damaged + stamp
	err := os.Rename(path, target)
	if errors.Is(err, fs.ErrNotExist) {
		err = os.WriteFile(target, nil, 0o600)
	}
	if err != nil {
		return fmt.Errorf("%w, and it cannot be set aside: %w", cause, err)
	}
	_ = WriteCause(target+causeSuffix, cause) // It is reported without one too.
	durable.SyncFolder(filepath.Dir(path))
	return nil
}

// Exists also sees a link that leads nowhere.
func Exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// WriteCause keeps an error's text in a file, as one line.
func WriteCause(path string, cause error) error {
	return os.WriteFile(path, fmt.Appendf(nil, "%.*s\n", maxCause, strings.Join(strings.Fields(cause.Error()), " ")), 0o600)
}

// ReadCause returns what WriteCause wrote.
func ReadCause(path string) (string, error) {
	text, err := ReadFile(path, 4*maxCause)
	return strings.TrimSpace(string(text)), err
}

// ReadFile reads up to maxSize bytes of what Open accepts. With an error, it returns those that it could read.
func ReadFile(path string, maxSize int64) ([]byte, error) {
	file, err := Open(path)
	if err != nil {
		return nil, err
	}
	data, err := io.ReadAll(io.LimitReader(file, maxSize))
	return data, errors.Join(err, file.Close())
}

// Open opens a file for reading. It refuses whatever else has the name, such as a pipe, which
// would never answer. The error is [fs.ErrNotExist] only if nothing has.
func Open(path string) (*os.File, error) {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() || errors.Is(err, fs.ErrNotExist) && Exists(path) {
		return nil, fmt.Errorf("%s is not a file", filepath.Base(path))
	}
	return os.Open(path) //nolint:gosec // It is under the data directory.
}

// Item is a file or folder that was set aside.
type Item struct {
	Path  string `json:"path,omitempty"`
	Cause string `json:"cause"`
}

// Origin returns the name that it had.
func (i Item) Origin() string {
	name, _, _ := strings.Cut(filepath.Base(i.Path), damaged)
	return name
}

// In returns what awaits repair in a folder. Those of one origin come oldest first.
func In(dir string) (items []Item) {
	entries, _ := os.ReadDir(dir) // Whoever opens the folder reports that.
	for _, entry := range entries {
		if !strings.Contains(entry.Name(), damaged) || strings.HasSuffix(entry.Name(), causeSuffix) {
			continue
		}
		item := Item{Path: filepath.Join(dir, entry.Name()), Cause: "the cause was not kept"}
		if cause, err := ReadCause(item.Path + causeSuffix); err == nil {
			item.Cause = cause
		}
		items = append(items, item)
	}
	return items
}

// From returns what was set aside from a path and awaits repair, oldest first.
func From(path string) []Item {
	return slices.DeleteFunc(In(filepath.Dir(path)), func(item Item) bool { return item.Origin() != filepath.Base(path) })
}

// Advice says what to run.
func Advice(dataDir string) string {
	return "stop Caddy and run: caddy riskgate repair --data-dir " + dataDir
}

// Describe says what happened to the items and what to run. It returns nil for none.
func Describe(items []Item, dataDir string) error {
	if len(items) == 0 {
		return nil
	}
	last, others := items[len(items)-1], ""
	if len(items) > 1 {
		others = fmt.Sprintf(", with %d more", len(items)-1)
	}
	return fmt.Errorf("%s was damaged (%s) and is set aside as %s%s; %s", last.Origin(), last.Cause, filepath.Base(last.Path), others, Advice(dataDir))
}

// Outcome is what a repair made of one item.
type Outcome struct {
	Item
	// Saved and Lost are in words.
	Saved string   `json:"saved"`
	Lost  []string `json:"lost"`
}

// Repair has save fill in each item's outcome, and then marks the item as repaired. If the
// process ends in between, save gets that item again.
func Repair(items []Item, save func(*Outcome) error) (outcomes []Outcome, err error) {
	for _, item := range items {
		outcome := Outcome{Item: item, Lost: []string{}}
		if err := save(&outcome); err != nil {
			return outcomes, fmt.Errorf("%s: %w", filepath.Base(item.Path), err)
		}
		outcome.Path = filepath.Join(filepath.Dir(item.Path), strings.Replace(filepath.Base(item.Path), damaged, repaired, 1))
		if err := os.Rename(item.Path, outcome.Path); err != nil {
			return outcomes, err
		}
		_ = os.Rename(item.Path+causeSuffix, outcome.Path+causeSuffix) // There may be none.
		durable.SyncFolder(filepath.Dir(item.Path))
		outcomes = append(outcomes, outcome)
	}
	return outcomes, nil
}
