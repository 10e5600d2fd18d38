package clock

import (
	"encoding/binary"
	"hash/crc32"
	"io"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/store/aside"
	"github.com/riskgate/caddy-riskgate/internal/util/durable"
)

const (
	// horizonFile holds four big-endian int64 of seconds, as in horizonState, and their CRC-32.
	horizonFile = "CLOCK"
	// probation is how long a reading must stand before it is trusted. Readings are taken
	// that far apart, so a jump is believed after one to two of these.
	probation = 12 * time.Hour
)

// Horizon is the time by which a store deletes. It goes with the clock, but follows a jump
// ahead only once the process has run for many hours with the clock staying there. Time spent
// stopped looks the same, so after a stop, deletion is late by that much, for up to a day.
// It is safe for concurrent use.
type Horizon struct {
	dir    string
	source Source

	mu      sync.Mutex
	state   horizonState
	running time.Duration // when state was true

	// A request that began before the clock was corrected still carries the wrong time.
	recentLag, recentUntil time.Duration
}

type horizonState struct {
	Last, Trusted time.Time
	// Candidate is a reading that has been on probation for Held, counted on since.
	Candidate time.Time
	Held      time.Duration
}

// OpenHorizon reads the horizon that was saved in a store's folder. If there is none, it
// trusts the time at which the store was made.
func OpenHorizon(dir string, source Source) *Horizon {
	state, ok := loadHorizon(dir)
	if !ok {
		now := source.Now().Round(0)
		state = horizonState{Trusted: now, Candidate: now}
		if info, err := os.Stat(filepath.Join(dir, "FORMAT")); err == nil && time.Since(info.ModTime()) > Tolerance {
			state.Trusted = info.ModTime()
		}
	}
	return &Horizon{dir: dir, source: source, state: state, running: source.Running()}
}

// advance needs the lock.
func (h *Horizon) advance() {
	now, running := h.source.Now().Round(0), h.source.Running() // With no monotonic reading, a jump shows.
	elapsed, s := running-h.running, &h.state
	follow := func(at time.Time) time.Time {
		if counted := at.Add(elapsed); now.Sub(counted) > Tolerance {
			return counted
		}
		return now
	}
	*s = horizonState{now, follow(s.Trusted), follow(s.Candidate), s.Held + elapsed}
	if s.Held >= probation {
		*s = horizonState{now, s.Candidate, now, 0}
	}
	h.running = running
	if lag := now.Sub(s.Trusted); lag >= h.recentLag || running > h.recentUntil {
		h.recentLag, h.recentUntil = lag, running+Tolerance
	}
}

// Now returns a time that has surely come. It is never after the clock's.
func (h *Horizon) Now() time.Time {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.advance()
	return h.state.Trusted
}

// At is Now for a recent reading of the clock.
func (h *Horizon) At(reading time.Time) time.Time {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.advance()
	return reading.Add(-h.recentLag)
}

// Save may fail: an older horizon only deletes later.
func (h *Horizon) Save() {
	h.mu.Lock()
	h.advance()
	s := h.state
	h.mu.Unlock()
	data, _ := binary.Append(nil, binary.BigEndian, []int64{s.Last.Unix(), s.Trusted.Unix(), s.Candidate.Unix(), int64(s.Held.Seconds())}) // They have a fixed size.
	_ = durable.Replace(filepath.Join(h.dir, horizonFile), binary.BigEndian.AppendUint32(data, crc32.ChecksumIEEE(data)))
}

func loadHorizon(dir string) (state horizonState, ok bool) {
	file, err := aside.Open(filepath.Join(dir, horizonFile))
	if err != nil {
		return state, false
	}
	defer func() { _ = file.Close() }()
	var seconds [4]int64
	var sum uint32
	hash := crc32.NewIEEE()
	if binary.Read(io.TeeReader(file, hash), binary.BigEndian, &seconds) != nil || binary.Read(file, binary.BigEndian, &sum) != nil || sum != hash.Sum32() {
		return state, false
	}
	return horizonState{time.Unix(seconds[0], 0), time.Unix(seconds[1], 0), time.Unix(seconds[2], 0), time.Duration(seconds[3]) * time.Second}, true
}
