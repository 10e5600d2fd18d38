// Package erasure remembers what has been erased, so that it stays so when older data turns up:
// in a store that is repaired, an archive that is imported, or a spool that is delivered late.
//
// An [Entry] holds a keyed hash of what was erased, and never the value. The key is random, belongs to
// the data_dir, and is stored with the entry. It does not come from the config's secret, because an
// erasure must outlast any change of that, and because a repair runs without it.
package erasure

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/store/journal"
)

const (
	format = 1
	// MaxEntries are remembered. Past that, the oldest are forgotten.
	MaxEntries = 100_000

	// accountRecord stands where an identifier would, in the hash of an account record's key.
	accountRecord = "account record"
)

// Entry is one erasure. It covers only what is older than itself. Its JSON is the stored format.
type Entry struct {
	Format int       `json:"format"`
	At     time.Time `json:"at"`
	// Key and Hash are empty if a site was removed, with all of its history.
	Key  []byte `json:"key,omitempty"`
	Hash []byte `json:"hash,omitempty"`
	// These narrow it, as in a [history.Query].
	Site     string    `json:"site,omitempty"`
	Decision string    `json:"decision,omitempty"`
	From     uuid.UUID `json:"from,omitzero"`
	Before   uuid.UUID `json:"before"`
}

// OfSite returns the entry for a site that is removed.
func OfSite(site string, now time.Time) Entry {
	entry := newEntry(now)
	entry.Site = site
	return entry
}

// IsRemoval reports whether the entry is for a whole site.
func (e *Entry) IsRemoval() bool { return len(e.Hash) == 0 }

// Check finds what is wrong with an entry that comes from an archive.
func (e *Entry) Check() error {
	const maxKey, maxSite, maxDecision = 64, 300, 16
	switch {
	case e.Format > format:
		return errNewer
	case e.Format < 1 || e.At.IsZero() || e.IsRemoval() && e.Site == "":
		return errDamaged
	case len(e.Key) > maxKey || len(e.Hash) > sha256.Size || len(e.Site) > maxSite || len(e.Decision) > maxDecision:
		return errDamaged
	}
	return nil
}

// trim sorts entries by age, and forgets the oldest that are too many. Removals go last,
// since they keep one tenant's accounts from the next.
func trim(entries []Entry) []Entry {
	slices.SortStableFunc(entries, func(a, b Entry) int { return a.At.Compare(b.At) })
	excess := len(entries) - MaxEntries
	kept := entries[:0]
	for _, entry := range entries {
		if excess > 0 && !entry.IsRemoval() {
			excess--
		} else {
			kept = append(kept, entry)
		}
	}
	return kept[max(excess, 0):]
}

func newEntry(now time.Time) Entry {
	return Entry{Format: format, At: now.UTC(), Before: history.FirstRequestID(now)}
}

func hashOf(key []byte, kind history.Identifier, value string) []byte {
	mac := hmac.New(sha256.New, key)
	_, _ = mac.Write([]byte(string(kind) + "\x00" + value)) // A hash never fails.
	return mac.Sum(nil)[:16]
}

// covers takes it that the hash has matched.
func (e *Entry) covers(s *history.Snapshot) bool {
	return (e.Site == "" || e.Site == s.Site) && (e.Decision == "" || e.Decision == s.Decision) &&
		!isBefore(s.RequestID, e.From) && isBefore(s.RequestID, e.Before)
}

func isBefore(a, b uuid.UUID) bool { return bytes.Compare(a[:], b[:]) < 0 }

// Encode returns the entry as a line with a checksum.
func (e *Entry) Encode() string { return journal.Encode(e) }

var (
	errDamaged = errors.New("an erasure is damaged")
	errNewer   = fmt.Errorf("an erasure cannot be read: %w", journal.ErrNewer)
)

// Decode reads what Encode returned.
func Decode(line []byte) (entry Entry, err error) {
	err = journal.Decode(line, &entry)
	if entry.Format > format {
		return entry, errNewer
	}
	return entry, err
}
