// Package jsonl is the sink that appends snapshots to a file, one JSON object a line.
package jsonl

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"os"
	"sync/atomic"

	"github.com/riskgate/caddy-riskgate/history"
)

// FormatVersion is the Format member of every line.
const FormatVersion = 1

// chunkSize bounds one write. A rotating writer starts new files between writes,
// so no line is ever split over two files.
const chunkSize = 128 << 10

// Line is a snapshot as a file or a log holds it.
type Line struct {
	Format int
	*history.Snapshot
}

// Opener opens the file for appending. The writer may rotate it.
type Opener func() (io.WriteCloser, error)

// Sink is a [history.Sink].
type Sink struct {
	path    string
	opener  atomic.Pointer[Opener]
	current *Opener // what file was opened with
	file    io.WriteCloser
	buffer  bytes.Buffer
}

// Open opens a sink on the file at path.
func Open(path string, opener Opener) (*Sink, error) {
	s := &Sink{path: path}
	s.Configure(opener)
	// Opening a pipe waits for its reader, so that is left to the first write.
	if info, err := os.Stat(path); err == nil && info.Mode()&os.ModeNamedPipe != 0 {
		return s, nil
	}
	return s, s.open()
}

// Configure makes the next write reopen the file. It is safe for concurrent use.
func (s *Sink) Configure(opener Opener) { s.opener.Store(&opener) }

func (s *Sink) open() (err error) {
	opener := s.opener.Load()
	if s.file != nil && s.current == opener {
		return nil
	}
	_ = s.Close() // Nothing is buffered, so nothing is lost with it.
	s.current = opener
	s.file, err = (*opener)()
	return err
}

// Write implements [history.Sink].
func (s *Sink) Write(_ context.Context, batch []*history.Snapshot) error {
	if err := s.open(); err != nil {
		return err
	}
	s.buffer.Reset()
	if endsMidLine(s.path) {
		s.buffer.WriteByte('\n')
	}
	encoder := json.NewEncoder(&s.buffer)
	for i, snapshot := range batch {
		if err := encoder.Encode(Line{FormatVersion, snapshot}); err != nil {
			return err
		}
		if s.buffer.Len() >= chunkSize || i == len(batch)-1 {
			if _, err := s.buffer.WriteTo(s.file); err != nil {
				return errors.Join(err, s.Close())
			}
		}
	}
	return nil
}

// endsMidLine reports whether a kill or a full disk cut the last line short. The
// next line must not be joined to it.
func endsMidLine(path string) bool {
	info, err := os.Stat(path)
	if err != nil || !info.Mode().IsRegular() || info.Size() == 0 {
		return false
	}
	file, err := os.Open(path) //nolint:gosec // The operator names the file.
	if err != nil {
		return false
	}
	defer func() { _ = file.Close() }()
	var last [1]byte
	_, err = file.ReadAt(last[:], info.Size()-1)
	return err == nil && last[0] != '\n'
}

// Close implements [history.Sink].
func (s *Sink) Close() error {
	file := s.file
	if s.file = nil; file == nil {
		return nil
	}
	return file.Close()
}
