package erasure

import (
	"bufio"
	"bytes"
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/state"
	"github.com/riskgate/caddy-riskgate/internal/util/durable"
)

const (
	// FileName is the file's name under data_dir.
	FileName    = "erasures"
	copySuffix  = "-copy"
	maxFileSize = MaxEntries * 1024
)

// File is a data_dir's erasures, one a line. It stands apart from the stores, since it is needed when
// they are damaged, and it is kept twice, so that either copy mends the other. It is safe for concurrent use.
type File struct {
	paths [2]string
	key   []byte
	set   atomic.Pointer[Set]
	// unreadable keeps the files from being replaced. loss only has to be told.
	unreadable, loss error

	writing sync.Mutex
}

// Open reads a data_dir's erasures. It makes no file until there is one to remember.
func Open(dataDir string) *File {
	path := filepath.Join(dataDir, FileName)
	f := &File{paths: [2]string{path, path + copySuffix}, key: []byte(rand.Text())}
	first, second := readCopy(f.paths[0]), readCopy(f.paths[1])
	all := maps.Clone(first.entries)
	maps.Copy(all, second.entries)
	entries := trim(slices.Collect(maps.Values(all)))
	for _, entry := range entries {
		if len(entry.Key) > 0 {
			f.key = entry.Key
		}
	}
	f.set.Store(new(NewSet(entries)))

	f.unreadable = cmp.Or(first.err, second.err)
	if first.isDamaged && !second.isWhole() || second.isDamaged && !first.isWhole() {
		f.loss = fmt.Errorf("%s and its copy were both damaged, so an import or a repair may bring erased data back", path)
	}
	if first.isDamaged || second.isDamaged || len(first.entries) < len(all) || len(second.entries) < len(all) {
		_ = f.save(entries) // The next start tries again.
	}
	return f
}

// Read returns a data_dir's erasures. It mends no file, so a server may be using them.
func Read(dataDir string) (Set, error) {
	path := filepath.Join(dataDir, FileName)
	first, second := readCopy(path), readCopy(path+copySuffix)
	maps.Copy(first.entries, second.entries)
	return NewSet(trim(slices.Collect(maps.Values(first.entries)))), cmp.Or(first.err, second.err)
}

type fileCopy struct {
	entries   map[string]Entry // by line
	isDamaged bool
	err       error
}

func (c fileCopy) isWhole() bool { return len(c.entries) > 0 && !c.isDamaged }

func readCopy(path string) fileCopy {
	c := fileCopy{entries: map[string]Entry{}}
	var text []byte
	file, err := os.Open(path) //nolint:gosec // The operator names the folder.
	if err == nil {
		text, err = io.ReadAll(io.LimitReader(file, maxFileSize))
		_ = file.Close()
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		c.err = err
	}
	for line := range bytes.Lines(text) {
		line = bytes.TrimSuffix(line, []byte("\n"))
		switch entry, err := Decode(line); {
		case errors.Is(err, errNewer):
			c.err = fmt.Errorf("%s: %w", path, err)
		case err != nil:
			c.isDamaged = true
		default:
			c.entries[string(line)] = entry
		}
	}
	return c
}

// Set returns what has been erased. A nil File has nothing.
func (f *File) Set() Set {
	if f == nil {
		return Set{}
	}
	return *f.set.Load()
}

// Err returns why Set may lack erasures that the files have, or nil.
func (f *File) Err() error { return f.unreadable }

// Problem says what the operator has to know, or returns nil.
func (f *File) Problem() error { return errors.Join(f.unreadable, f.loss) }

// OfQuery returns the entry for the snapshots that match a query.
func (f *File) OfQuery(q history.Query, now time.Time) Entry {
	entry := f.hashed(q.By, q.Value, now)
	entry.Site, entry.Decision, entry.From = q.Site, q.Decision, q.From
	if q.Before != uuid.Nil && isBefore(q.Before, entry.Before) {
		entry.Before = q.Before
	}
	return entry
}

// OfAccount returns the entry for one of an account's records.
func (f *File) OfAccount(key state.Key, now time.Time) Entry {
	return f.hashed(accountRecord, string(key[:]), now)
}

func (f *File) hashed(kind history.Identifier, value string, now time.Time) Entry {
	entry := newEntry(now)
	entry.Key, entry.Hash = f.key, hashOf(f.key, kind, value)
	return entry
}

// Add remembers entries. If it fails, they last until the process ends, or a later Add succeeds.
func (f *File) Add(entries ...Entry) error {
	f.writing.Lock()
	defer f.writing.Unlock()
	all := trim(slices.Concat(f.Set().entries, entries))
	f.set.Store(new(NewSet(all)))
	if err := f.save(all); err != nil {
		return fmt.Errorf("remembering the erasure: %w", err)
	}
	return nil
}

func (f *File) save(entries []Entry) error {
	if f.unreadable != nil {
		return f.unreadable
	}
	write := func(w io.Writer) error {
		lines := bufio.NewWriter(w)
		for i := range entries {
			_, _ = lines.WriteString(entries[i].Encode() + "\n") // Flush reports it.
		}
		return lines.Flush()
	}
	return errors.Join(durable.WriteFile(f.paths[0], write), durable.WriteFile(f.paths[1], write))
}
