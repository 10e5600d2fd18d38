package erasure

import (
	"crypto/rand"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/state"
	"github.com/riskgate/caddy-riskgate/internal/store/journal"
)

const (
	// FileName is the file's name under data_dir.
	FileName    = "erasures"
	maxFileSize = MaxEntries * 1024
)

// File is a data_dir's erasures, one a line. It stands apart from the stores, since it is needed when
// they are damaged, and it is kept twice, so that either copy mends the other. It is safe for concurrent use.
type File struct {
	key []byte
	set atomic.Pointer[Set]
	// loss only has to be told.
	loss error

	writing sync.Mutex
	lines   *journal.File
}

// Open reads a data_dir's erasures. It makes no file until there is one to remember.
func Open(dataDir string) *File {
	path := filepath.Join(dataDir, FileName)
	lines, entries := journal.Read(path, maxFileSize, Decode)
	entries = trim(entries)
	f := &File{lines: lines, key: []byte(rand.Text())}
	for _, entry := range entries {
		if len(entry.Key) > 0 {
			f.key = entry.Key
		}
	}
	f.set.Store(new(NewSet(entries)))

	if lines.IsLost {
		f.loss = fmt.Errorf("%s and its copy were both damaged, so an import or a repair may bring erased data back", path)
	}
	if lines.NeedsReplace {
		_ = f.save(entries) // The next start tries again.
	}
	return f
}

// Read returns a data_dir's erasures. It mends no file, so a server may be using them.
func Read(dataDir string) (Set, error) {
	lines, entries := journal.Read(filepath.Join(dataDir, FileName), maxFileSize, Decode)
	return NewSet(trim(entries)), lines.Err
}

// Set returns what has been erased. A nil File has nothing.
func (f *File) Set() Set {
	if f == nil {
		return Set{}
	}
	return *f.set.Load()
}

// Err returns why Set may lack erasures that the files have, or nil.
func (f *File) Err() error { return f.lines.Err }

// Problem says what the operator has to know, or returns nil.
func (f *File) Problem() error { return errors.Join(f.lines.Err, f.loss) }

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
	lines := make([]string, len(entries))
	for i := range entries {
		lines[i] = entries[i].Encode()
	}
	return f.lines.Replace(lines)
}
