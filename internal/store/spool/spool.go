// Package spool keeps snapshots in a file while their sink cannot take them.
//
// The file is a line that names its format, and then frames. A frame is a length and
// a CRC-32, each a big-endian uint32, and then snapshots: a request id, a varint length
// and a row. What has been delivered is forgotten at a restart and delivered again, so
// the sink must take a snapshot twice.
package spool

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"slices"
	"sync"

	"github.com/google/uuid"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/store/row"
)

const (
	header   = "riskgate spool 1\n"
	start    = int64(len(header))
	headSize = 8
	// A frame holds up to frameRows snapshots. One that claims more than maxFrame bytes is damaged.
	frameRows, maxFrame = 512, 64 << 20
)

// ErrFull is returned for snapshots that would take the file past its limit.
var ErrFull = errors.New("the spool is full")

// Spool is safe for concurrent use, by one reader and any number of writers.
type Spool struct {
	mu        sync.Mutex
	file      *os.File
	read, end int64
}

// Open opens or creates a spool. It cuts off a frame that a crash left unfinished.
func Open(path string) (*Spool, error) {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o600) //nolint:gosec // It is under the data directory.
	if err != nil {
		return nil, err
	}
	s := &Spool{file: file, read: start, end: start}
	if err := s.findEnd(); err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w", path, err), file.Close())
	}
	return s, nil
}

func (s *Spool) findEnd() error {
	info, err := s.file.Stat()
	if err != nil || info.Size() <= start {
		return err
	}
	found := make([]byte, start)
	if _, err := s.file.ReadAt(found, 0); err != nil {
		return err
	}
	if string(found) != header && slices.ContainsFunc(found, func(b byte) bool { return b != 0 }) {
		return fmt.Errorf("it starts with %q: run the Riskgate that wrote it, or a newer one", found)
	}
	for {
		length, _, err := s.head(s.end)
		if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		if length == 0 || length > maxFrame || s.end+headSize+length > info.Size() {
			return s.file.Truncate(s.end)
		}
		s.end += headSize + length
	}
}

func (s *Spool) head(at int64) (length int64, sum uint32, err error) {
	var head [headSize]byte
	if _, err := s.file.ReadAt(head[:], at); err != nil {
		return 0, 0, err
	}
	return int64(binary.BigEndian.Uint32(head[:])), binary.BigEndian.Uint32(head[4:]), nil
}

// Waiting returns how many bytes have yet to be delivered.
func (s *Spool) Waiting() int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.end - s.read
}

// Append stores all of a batch, or none if the file would grow past limit. It returns once that is durable.
func (s *Spool) Append(batch []*history.Snapshot, limit int64) error {
	if len(batch) == 0 {
		return nil
	}
	var frames, encoded []byte
	for some := range slices.Chunk(batch, frameRows) {
		at := len(frames)
		frames = append(frames, make([]byte, headSize)...)
		for _, snapshot := range some {
			encoded = row.Append(encoded[:0], snapshot)
			frames = protowire.AppendBytes(append(frames, snapshot.RequestID[:]...), encoded)
		}
		body := frames[at+headSize:]
		binary.BigEndian.PutUint32(frames[at:], uint32(len(body))) //nolint:gosec // A snapshot is some kilobytes.
		binary.BigEndian.PutUint32(frames[at+4:], crc32.ChecksumIEEE(body))
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	end, at := s.end+int64(len(frames)), s.end
	if end > limit {
		return ErrFull
	}
	if at == start { // Not at opening, which has to work on a full disk.
		frames, at = append([]byte(header), frames...), 0
	}
	_, err := s.file.WriteAt(frames, at)
	if err = errors.Join(err, s.file.Sync()); err != nil {
		return errors.Join(err, s.file.Truncate(at))
	}
	s.end = end
	return nil
}

// Chunk is the oldest of what is waiting.
type Chunk struct {
	Snapshots []*history.Snapshot
	// Damaged counts the frames that were left out.
	Damaged int
	end     int64
}

// Next reads about size bytes. They stay in the spool until Done.
func (s *Spool) Next(size int64) (Chunk, error) {
	s.mu.Lock()
	chunk, end := Chunk{end: s.read}, min(s.end, s.read+size)
	s.mu.Unlock()
	for chunk.end < end {
		length, sum, err := s.head(chunk.end)
		if err != nil {
			return chunk, err
		}
		body := make([]byte, min(length, maxFrame))
		if _, err := s.file.ReadAt(body, chunk.end+headSize); err != nil {
			return chunk, err
		}
		chunk.end += headSize + length
		if snapshots, ok := decode(body); ok && crc32.ChecksumIEEE(body) == sum {
			chunk.Snapshots = append(chunk.Snapshots, snapshots...)
		} else {
			chunk.Damaged++
		}
	}
	return chunk, nil
}

func decode(body []byte) (snapshots []*history.Snapshot, ok bool) {
	const idSize = len(uuid.Nil)
	for len(body) > idSize {
		encoded, size := protowire.ConsumeBytes(body[idSize:])
		snapshot, err := row.Decode(uuid.UUID(body), encoded)
		if size < 0 || err != nil {
			return nil, false
		}
		snapshots, body = append(snapshots, snapshot), body[idSize+size:]
	}
	return snapshots, len(body) == 0
}

// Done marks a chunk as delivered. The file shrinks once nothing is waiting.
func (s *Spool) Done(chunk Chunk) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.read = chunk.end; s.read < s.end {
		return nil
	}
	if err := s.file.Truncate(0); err != nil {
		return err
	}
	s.read, s.end = start, start
	return s.file.Sync() // Old frames must not come back after a crash, over newer rows.
}

// Close closes the file.
func (s *Spool) Close() error { return s.file.Close() }
