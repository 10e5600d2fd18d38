package alert

import (
	"cmp"
	"encoding/json"
	"io"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/store/aside"
	"github.com/riskgate/caddy-riskgate/internal/util/durable"
)

const (
	// FileName is that of the ledger under data_dir.
	FileName   = "alerts"
	fileFormat = 1
	maxEntries = 1000
	maxFile    = 8 << 20
	// entryLifetime ends the entries of targets that have left the config. A trouble that lasts this long is told again.
	entryLifetime = 7 * 24 * time.Hour
)

// entry is the last thing that a target was told of a subject, or is about to be.
type entry struct {
	Target  string    `json:"target"`
	Subject Subject   `json:"subject"`
	Level   level     `json:"level"`
	Message Message   `json:"message"`
	Written time.Time `json:"written"`
	IsSent  bool      `json:"sent"`
	// Lulls is how often the trouble has lately been said to have eased.
	Lulls uint `json:"lulls"`
	// Version grows with each change, so that nodes need no clock to tell the latest.
	Version int64 `json:"version"`
}

type entryKey struct {
	target  string
	subject Subject
}

// ledger is what has been told. Each node has a copy.
type ledger struct {
	path       string
	entries    map[entryKey]entry
	hasChanged bool
	saving     sync.Mutex
}

type ledgerFile struct {
	Format  int     `json:"format"`
	Entries []entry `json:"entries"`
}

// openLedger starts afresh from a file that it cannot read. At worst, that repeats a message.
func openLedger(path string) *ledger {
	l := &ledger{path: path, entries: map[entryKey]entry{}}
	text, err := aside.ReadFile(path, maxFile)
	var saved ledgerFile
	if err == nil && json.Unmarshal(text, &saved) == nil && saved.Format == fileFormat {
		l.merge(saved.Entries)
		l.hasChanged = false
	}
	return l
}

func (l *ledger) write(entries []entry) error {
	return durable.WriteFile(l.path, func(w io.Writer) error { return json.NewEncoder(w).Encode(ledgerFile{fileFormat, entries}) })
}

func (l *ledger) list() []entry { return slices.Collect(maps.Values(l.entries)) }

// change keeps the next version of an entry.
func (l *ledger) change(e entry) {
	e.Version++
	l.merge([]entry{e})
}

// merge keeps whichever entries are later than this ledger's.
func (l *ledger) merge(entries []entry) {
	for _, e := range entries {
		key := entryKey{e.Target, e.Subject}
		held, isHeld := l.entries[key]
		isLater := cmp.Or(cmp.Compare(e.Version, held.Version), e.Written.Compare(held.Written)) > 0
		if isLater && (isHeld || len(l.entries) < maxEntries) {
			l.entries[key] = e
			l.hasChanged = true
		}
	}
}

func (l *ledger) forgetOld(now time.Time) {
	maps.DeleteFunc(l.entries, func(_ entryKey, e entry) bool { return now.Sub(e.Written) > entryLifetime })
}

// nextUnsent returns a target's oldest message that has not been delivered, or nil.
func (l *ledger) nextUnsent(target string) (next *entry) {
	for _, e := range l.entries {
		if e.Target == target && !e.IsSent && (next == nil || e.Message.Time.Before(next.Message.Time)) {
			next = &e
		}
	}
	return next
}
