package crowd

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"
	"time"

	"github.com/fxamacker/cbor/v2"
)

// What a restart would lose is saved as savedMagic, a byte for the version, CBOR, and a CRC-32 of
// all that. Every version must keep that frame and MaxSavedSize, which tell a newer file from a
// damaged one. Trials and budgets are left out, since they recover within minutes.
const (
	savedMagic   = "riskgate crowds\n"
	savedVersion = 1

	// MaxSavedSize is more than the most sites and a full table of clients take.
	MaxSavedSize  = 16 << 20
	maxSavedSites = 2048
	// A client is saved as its key, its marks, and how many minutes ago it was here.
	savedClientSize = 10
)

type saved struct {
	At      time.Time
	Sites   map[string]savedSite
	Clients []byte // oldest first
}

type savedSite struct {
	Escalations []sharedEscalation
	Forced      forced
	LastEnd     time.Time
	LastHold    time.Duration
}

// Revision changes whenever there is something new to save, apart from clients.
func (d *Detector) Revision() uint64 { return d.revision.Load() }

// Save returns what Restore takes.
func (d *Detector) Save(now time.Time) ([]byte, error) {
	content := saved{At: now, Sites: map[string]savedSite{}, Clients: d.clients.save(now)}
	d.eachWatch(func(w *watch) {
		isEventful := len(w.escalations) > 0 || w.forced.Mode != "" || now.Sub(w.lastEnd) < relapseWindow
		if isEventful && len(content.Sites) < maxSavedSites {
			content.Sites[w.site] = savedSite{w.sharedEscalations(), w.forced, w.lastEnd, w.lastHold}
		}
	})
	encoded, err := encoding.Marshal(content)
	if err != nil {
		return nil, err
	}
	data := slices.Concat([]byte(savedMagic), []byte{savedVersion}, encoded)
	return binary.BigEndian.AppendUint32(data, crc32.ChecksumIEEE(data)), nil
}

// Restore adds what was saved to what the detector knows, for the sites that still exist.
// If it returns an error, it has changed nothing.
func (d *Detector) Restore(data []byte, sites []string, now time.Time) error {
	content, err := decodeSaved(data)
	if err != nil {
		return err
	}
	for _, site := range sites {
		if kept, ok := content.Sites[site]; ok {
			d.watchOf(site).restore(&kept, now)
		}
	}
	away := max(now.Sub(content.At), 0)
	for client := range slices.Chunk(content.Clients, savedClientSize) {
		if age := min(away, 24*time.Hour) + time.Duration(client[9])*time.Minute; age <= memory*time.Minute {
			d.clients.add(Key(binary.BigEndian.Uint64(client)), marks(client[8]), now.Add(-age))
		}
	}
	return nil
}

var (
	// ErrNewer is for what a later release has saved, which must not be replaced.
	ErrNewer   = errors.New("a newer release wrote it")
	errDamaged = errors.New("it is damaged")
)

func decodeSaved(data []byte) (*saved, error) {
	end := len(data) - crc32.Size
	if end <= len(savedMagic) || len(data) > MaxSavedSize || !bytes.HasPrefix(data, []byte(savedMagic)) ||
		binary.BigEndian.Uint32(data[end:]) != crc32.ChecksumIEEE(data[:end]) {
		return nil, errDamaged
	}
	if version := data[len(savedMagic)]; version != savedVersion {
		return nil, fmt.Errorf("%w, in version %d", ErrNewer, version)
	}
	var content saved
	if cbor.Unmarshal(data[len(savedMagic)+1:end], &content) != nil || len(content.Clients)%savedClientSize != 0 {
		return nil, errDamaged
	}
	return &content, nil
}

func (w *watch) restore(kept *savedSite, now time.Time) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if kept.Forced.Mode.IsValid() && kept.Forced.At.After(w.forced.At) {
		w.forced = kept.Forced
	}
	w.noteEnd(earlier(kept.LastEnd, now), kept.LastHold)
	for _, e := range kept.Escalations {
		e.Decision.Hold = min(e.Decision.Hold, longestHold)
		busyAt := earlier(e.BusyAt, now) // The clock may have been set back.
		if end := busyAt.Add(e.Decision.Hold); end.After(now) {
			w.adopt(&e.Decision, busyAt, now)
		} else {
			w.noteEnd(end, e.Decision.Hold)
		}
	}
	w.publish()
}

func earlier(a, b time.Time) time.Time {
	if a.Before(b) {
		return a
	}
	return b
}

// save returns the clients that are more than strangers.
func (t *table) save(now time.Time) []byte {
	type client struct {
		key        uint64
		marks, age byte
	}
	var clients []client
	buckets, minute := t.buckets(), minuteOf(now)
	for index := range buckets {
		for i := range buckets[index] {
			entry := buckets[index][i].Load()
			if age := ageOf(entry, minute); age <= memory && marksOf(entry).worth() > strangerWorth {
				// The entry and its bucket have all the bits of a key that are ever looked at.
				key := entry&^(1<<(markBits+minuteBits)-1) | uint64(index)
				clients = append(clients, client{key, byte(marksOf(entry)), byte(age)}) //nolint:gosec // It is at most memory.
			}
		}
	}
	// Adding a key takes any entry from a later time for a stale one.
	slices.SortFunc(clients, func(a, b client) int { return cmp.Compare(b.age, a.age) })
	data := make([]byte, 0, len(clients)*savedClientSize)
	for _, c := range clients {
		data = append(binary.BigEndian.AppendUint64(data, c.key), c.marks, c.age)
	}
	return data
}
