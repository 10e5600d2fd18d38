// Package spool holds uploads: in temporary files while they are scanned, so that a slow one takes
// no memory, or in memory while a refused form goes back to its sender.
//
// The room is shared, and visitors decide how much of it they ask for and for how long. So a
// [Store] has a budget, one address gets only a share of it, and an upload that stalls gives
// its room to one that is moving. Being out of room is [ErrNoRoom], which callers treat as a
// verdict and not as a fault.
package spool

import (
	"cmp"
	"context"
	"errors"
	"io"
	"net/http"
	"net/netip"
	"os"
	"sync"
	"syscall"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/riskgate/caddy-riskgate/internal/state"
)

const (
	maxBudget = 1 << 30
	// sharesInBudget gives one address a quarter of the budget, besides its first upload.
	sharesInBudget = 4
	// Room is taken in blocks. Every file has one, which caps their number too.
	diskBlock, memoryBlock = 256 << 10, 64 << 10

	// An upload is moving while it brings a step of bytes now and then. After stallAfter without
	// one it yields its room to an upload that needs it, and after deadline it is ended.
	step       = 64 << 10
	stallAfter = 5 * time.Second
	deadline   = time.Minute
)

// Why an upload was not saved. The sender can bring about all but the last.
var (
	ErrNoRoom   = errors.New("there is no room to scan the upload")
	ErrStalled  = errors.New("the upload stalled")
	ErrTooLarge = errors.New("the upload is too large")
	ErrBroken   = errors.New("the upload broke off")
	ErrDisk     = errors.New("a temporary file cannot be written")
)

// Temp is the Store of the system's temporary folder, which every config of a process shares.
var Temp = New("", freeSpace)

func freeSpace(dir string) int64 {
	usage, err := vfs.Default.GetDiskUsage(dir)
	if err != nil {
		return maxBudget // Writing will show what is wrong.
	}
	return int64(min(usage.AvailBytes, 2*maxBudget))
}

// Store shares out the room in one folder, or in memory. It is safe for concurrent use.
type Store struct {
	block  int64
	create func() (storage, error)
	// measure returns the budget, given how much of it is in use.
	measure func(used int64) int64

	mu     sync.Mutex
	budget int64
	used   int64
	usedBy map[state.Key]int64
	// inTransit has the files that wait on their senders. Only they can stall.
	inTransit map[*File]struct{}
}

// New returns a Store in a folder, or in the system's temporary one if dir is empty.
// free says how many bytes the folder has left.
func New(dir string, free func(dir string) int64) *Store {
	s := newStore(diskBlock)
	s.create = func() (storage, error) { return createOnDisk(dir) }
	s.measure = func(used int64) int64 {
		left := free(cmp.Or(dir, os.TempDir()))
		return min((left+used)/4*3, maxBudget) // A quarter is left for the folder's other users.
	}
	return s
}

// InMemory returns a Store that writes nothing to a disk.
func InMemory(budget int64) *Store {
	s := newStore(memoryBlock)
	s.create = func() (storage, error) { return new(inMemory), nil }
	s.measure = func(int64) int64 { return budget }
	return s
}

func newStore(block int64) *Store {
	return &Store{block: block, usedBy: map[state.Key]int64{}, inTransit: map[*File]struct{}{}}
}

// Sender is who an upload comes from.
type Sender struct {
	Addr netip.Addr
	// Interrupt ends a read of the upload that is waiting for the sender. It may be nil.
	Interrupt func()
	// Unrefusable is set if the request goes on whatever is found, so that what it has sent must not be lost.
	// It then keeps its room until the deadline.
	Unrefusable bool
}

var longAgo = time.Unix(1, 0)

// Interrupter returns a Sender's Interrupt for the request that w answers. It sets no deadline
// until it is called, so the server's own timeouts stay as they are.
func Interrupter(w http.ResponseWriter) func() {
	return func() {
		// A writer that has no deadlines leaves the read waiting, but its room is given back all the same.
		_ = http.NewResponseController(w).SetReadDeadline(longAgo)
	}
}

// Save copies up to limit bytes to a file that lasts until ctx ends. It returns the file even
// with an error, so that a request which is not refused can go on whole.
func (s *Store) Save(ctx context.Context, r io.Reader, limit int64, from Sender) (*File, error) {
	f := &File{store: s, sender: from, owner: state.AddressKey(from.Addr, 0)}
	context.AfterFunc(ctx, f.release)
	if err := s.open(f); err != nil {
		return f, err
	}
	err := f.transfer(from.Interrupt, func(moved func()) error { return f.fill(io.LimitReader(r, limit+1), moved) })
	if f.size > limit && !errors.Is(err, ErrStalled) {
		return f, ErrTooLarge
	}
	return f, err
}

// Discard reads up to limit bytes and keeps none, so it needs no room. It has the same deadline as Save.
func Discard(r io.Reader, limit int64, interrupt func()) {
	timer := time.AfterFunc(deadline, interrupt)
	defer timer.Stop()
	for ; limit > 0; limit -= step {
		if _, err := io.CopyN(io.Discard, r, min(limit, step)); err != nil {
			return
		}
		timer.Reset(deadline)
	}
}

// open gives a file its first block and its storage.
func (s *Store) open(f *File) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.budget = s.measure(s.used)
	f.isFirst = s.usedBy[f.owner] == 0
	if err := s.addBlock(f); err != nil {
		return err
	}
	content, err := s.create()
	if err != nil {
		return diskError(err)
	}
	f.content = content
	return nil
}

// addBlock needs the lock.
func (s *Store) addBlock(f *File) error {
	if f.ended != nil {
		return f.ended
	}
	if !f.isFirst && s.usedBy[f.owner]+s.block > s.budget/sharesInBudget {
		return ErrNoRoom
	}
	for s.used+s.block > s.budget {
		stalled := s.longestStalled(f)
		if stalled == nil {
			return ErrNoRoom
		}
		s.remove(stalled, ErrStalled)
	}
	f.room += s.block
	s.used += s.block
	s.usedBy[f.owner] += s.block
	return nil
}

// longestStalled returns nil if every upload but the given one is moving. It needs the lock.
func (s *Store) longestStalled(except *File) (stalled *File) {
	since := time.Now().Add(-stallAfter)
	for f := range s.inTransit {
		if f != except && !f.sender.Unrefusable && !f.moved.After(since) {
			stalled, since = f, f.moved
		}
	}
	return stalled
}

// remove deletes a file, and gives back its room. It needs the lock.
func (s *Store) remove(f *File, why error) {
	if f.ended != nil {
		return
	}
	f.ended = why
	if _, isInTransit := s.inTransit[f]; isInTransit && errors.Is(why, ErrStalled) && f.interrupt != nil {
		f.interrupt()
	}
	delete(s.inTransit, f)
	if f.content != nil {
		f.content.discard()
	}
	s.used -= f.room
	s.usedBy[f.owner] -= f.room
	if s.usedBy[f.owner] == 0 {
		delete(s.usedBy, f.owner)
	}
}

// diskError tells what visitors can use up from what is wrong with the machine.
func diskError(err error) error {
	for _, exhausted := range [...]error{syscall.ENOSPC, syscall.EDQUOT, syscall.EMFILE, syscall.ENFILE} {
		if errors.Is(err, exhausted) {
			return ErrNoRoom
		}
	}
	return errors.Join(ErrDisk, err)
}
