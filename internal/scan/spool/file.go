package spool

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"os"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/state"
)

// File is one upload, or as much of it as was read.
type File struct {
	store  *Store
	sender Sender
	owner  state.Key

	// Only Save writes these.
	file       *os.File
	isUnlinked bool
	size       int64
	unwritten  []byte // read, and then found no room

	// The store's lock guards these.
	isFirst bool // its address had no other
	room    int64
	moved   time.Time
	ended   error // why it was removed
}

// Size returns how many bytes were saved.
func (f *File) Size() int64 { return f.size }

// Reader returns all that was read from the sender, from its start.
func (f *File) Reader() io.Reader {
	return io.MultiReader(io.NewSectionReader(f.file, 0, f.size), bytes.NewReader(f.unwritten))
}

// fill copies the upload, and puts the timer back at each step.
func (f *File) fill(r io.Reader, timer *time.Timer) error {
	buffer := make([]byte, 32<<10)
	for {
		n, readErr := r.Read(buffer)
		if (f.size+int64(n))/step > f.size/step {
			timer.Reset(deadline)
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
	n, err := f.file.Write(p)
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
	if size/step > f.size/step {
		f.moved = time.Now()
	}
	if size <= f.room {
		return nil
	}
	return f.store.addBlock(f)
}

// expire ends an upload that has reached the deadline.
func (f *File) expire() {
	f.store.mu.Lock()
	defer f.store.mu.Unlock()
	if _, isArriving := f.store.arriving[f]; isArriving {
		f.store.remove(f, ErrStalled)
	}
}

// release is for when the request has ended.
func (f *File) release() {
	f.store.mu.Lock()
	defer f.store.mu.Unlock()
	f.store.remove(f, ErrBroken)
}
