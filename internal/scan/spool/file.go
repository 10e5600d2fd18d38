package spool

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"net/http"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/state"
)

// File is one upload, or as much of it as was read.
type File struct {
	store  *Store
	sender Sender
	owner  state.Key

	// Only Save writes these.
	content   storage
	size      int64
	unwritten []byte // read, and then found no room

	// The store's lock guards these.
	isFirst   bool // its address had no other
	room      int64
	moved     time.Time
	ended     error  // why it was removed
	interrupt func() // ends the transfer that is under way
}

// Size returns how many bytes were saved.
func (f *File) Size() int64 { return f.size }

// Reader returns all that was read from the sender, from its start.
func (f *File) Reader() io.Reader {
	if f.content == nil {
		return bytes.NewReader(nil)
	}
	return io.MultiReader(f.content.reader(f.size), bytes.NewReader(f.unwritten))
}

// SendBack copies the file to out, which leads to the response w. A sender that stops reading has stalled too.
func (f *File) SendBack(out io.Writer, w http.ResponseWriter) error {
	interrupt := func() { _ = http.NewResponseController(w).SetWriteDeadline(longAgo) }
	return f.transfer(interrupt, func(moved func()) error {
		content := f.Reader()
		for left := f.size; left > 0; left -= step {
			if _, err := io.CopyN(out, content, min(left, step)); err != nil {
				return ErrBroken
			}
			moved()
		}
		return nil
	})
}

// transfer runs a copy that waits on the sender, and that calls moved after each step.
func (f *File) transfer(interrupt func(), run func(moved func()) error) error {
	s := f.store
	s.mu.Lock()
	f.interrupt, f.moved = interrupt, time.Now()
	if f.ended == nil {
		s.inTransit[f] = struct{}{}
	}
	s.mu.Unlock()

	timer := time.AfterFunc(deadline, f.expire)
	err := run(func() {
		timer.Reset(deadline)
		s.mu.Lock()
		defer s.mu.Unlock()
		f.moved = time.Now()
	})
	timer.Stop()

	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.inTransit, f)
	return cmp.Or(f.ended, err)
}

func (f *File) fill(r io.Reader, moved func()) error {
	buffer := make([]byte, 32<<10)
	for {
		n, readErr := r.Read(buffer)
		if (f.size+int64(n))/step > f.size/step {
			moved()
		}
		if err := f.write(buffer[:n]); err != nil {
			return err
		}
		if readErr == io.EOF {
			return nil
		}
		if _, isLimited := errors.AsType[*http.MaxBytesError](readErr); isLimited {
			return ErrTooLarge
		}
		if readErr != nil {
			return ErrBroken
		}
	}
}

func (f *File) write(p []byte) error {
	if err := f.makeRoom(f.size + int64(len(p))); err != nil {
		f.unwritten = p
		return err
	}
	n, err := f.content.Write(p)
	f.size += int64(n)
	if err != nil {
		f.unwritten = p[n:]
		return diskError(err)
	}
	return nil
}

// makeRoom lets the file grow to a size, which is less than a block away.
func (f *File) makeRoom(size int64) error {
	f.store.mu.Lock()
	defer f.store.mu.Unlock()
	if size <= f.room {
		return nil
	}
	return f.store.addBlock(f)
}

// expire ends an upload that has reached the deadline.
func (f *File) expire() {
	f.store.mu.Lock()
	defer f.store.mu.Unlock()
	if _, isInTransit := f.store.inTransit[f]; isInTransit {
		f.store.remove(f, ErrStalled)
	}
}

// release is for when the request has ended.
func (f *File) release() {
	f.store.mu.Lock()
	defer f.store.mu.Unlock()
	f.store.remove(f, ErrBroken)
}
