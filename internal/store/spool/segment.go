package spool

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"path/filepath"
	"slices"

	"github.com/google/uuid"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/store/row"
)

const (
	nameFormat = "spool.%012d"
	header     = "riskgate spool 1\n"
	start      = int64(len(header))
	headSize   = 8
	// A frame holds up to frameRows snapshots. One that claims more than maxFrame bytes is damaged.
	frameRows, maxFrame = 512, 64 << 20
)

// segment is one file. Only reading what has been written is safe without the spool's lock.
type segment struct {
	file      *os.File
	number    int
	read, end int64
}

// openSegment cuts off a frame that a crash left unfinished.
func openSegment(dir string, number int) (*segment, error) {
	file, err := os.OpenFile(filepath.Join(dir, fmt.Sprintf(nameFormat, number)), os.O_RDWR|os.O_CREATE, 0o600) //nolint:gosec // It is under the data directory.
	if err != nil {
		return nil, err
	}
	s := &segment{file: file, number: number, read: start, end: start}
	if err := s.findEnd(); err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w", file.Name(), err), file.Close())
	}
	return s, nil
}

func (s *segment) findEnd() error {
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

func (s *segment) head(at int64) (length int64, sum uint32, err error) {
	var head [headSize]byte
	if _, err := s.file.ReadAt(head[:], at); err != nil {
		return 0, 0, err
	}
	return int64(binary.BigEndian.Uint32(head[:])), binary.BigEndian.Uint32(head[4:]), nil
}

func encode(batch []*history.Snapshot) []byte {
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
	return frames
}

func (s *segment) append(frames []byte) error {
	end, at := s.end+int64(len(frames)), s.end
	if at == start {
		frames, at = append([]byte(header), frames...), 0
	}
	_, err := s.file.WriteAt(frames, at)
	if err = errors.Join(err, s.file.Sync()); err != nil {
		return errors.Join(err, s.file.Truncate(at))
	}
	s.end = end
	return nil
}

func (s *segment) readFrames(from, end int64) (Chunk, error) {
	chunk := Chunk{end: from}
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
