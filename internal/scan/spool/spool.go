// Package spool holds uploads in temporary files while they are scanned, so that a slow one takes no memory.
//
// The room is shared, and visitors decide how much of it they ask for and for how long. So a
// [Store] has a budget, one address gets only a share of it, and an upload that stalls gives
// its room to one that is moving. Being out of room is [ErrNoRoom], which callers treat as a
// verdict and not as a fault.
package spool

import (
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
	// block is the unit in which room is taken. Every file has one, which caps their number too.
	block = 256 << 10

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

// Store shares out the room in one folder. It is safe for concurrent use.
type Store struct {
	dir  string
	free func(dir string) int64

	mu     sync.Mutex
	budget int64
	used   int64
	usedBy map[state.Key]int64
	// arriving has the files whose senders are still sending. Only they can stall.
	arriving map[*File]struct{}
}

// New returns a Store in a folder, or in the system's temporary one if dir is empty.
// free says how many bytes the folder has left.
func New(dir string, free func(dir string) int64) *Store {
	return &Store{dir: dir, free: free, usedBy: map[state.Key]int64{}, arriving: map[*File]struct{}{}}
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

// Interrupter returns a Sender's Interrupt for the request that w answers. It sets no deadline
// until it is called, so the server's own timeouts stay as they are.
func Interrupter(w http.ResponseWriter) func() {
	return func() {
		// A writer that has no deadlines leaves the read waiting, but its room is given back all the same.
		_ = http.NewResponseController(w).SetReadDeadline(time.Unix(1, 0))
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
	timer := time.AfterFunc(deadline, f.expire)
	err := f.fill(io.LimitReader(r, limit+1), timer)
	timer.Stop()

	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.arriving, f)
	switch {
	case f.ended != nil:
		return f, f.ended
	case f.size > limit:
		return f, ErrTooLarge
	}
	return f, err
}

// open gives a file its first block and its place on the disk.
func (s *Store) open(f *File) error {
	dir := s.dir
	if dir == "" {
		dir = os.TempDir()
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	// A quarter is left for the folder's other users.
	s.budget = min((s.free(dir)+s.used)/4*3, maxBudget)
	f.isFirst = s.usedBy[f.owner] == 0
	if err := s.addBlock(f); err != nil {
		return err
	}
	file, err := os.CreateTemp(dir, "riskgate-upload")
	if err != nil {
		return diskError(err)
	}
	f.file = file
	f.isUnlinked = os.Remove(file.Name()) == nil // Where that works on an open file, a crash leaves nothing behind.
	f.moved = time.Now()
	s.arriving[f] = struct{}{}
	return nil
}

// addBlock needs the lock.
func (s *Store) addBlock(f *File) error {
	if f.ended != nil {
		return f.ended
	}
	if !f.isFirst && s.usedBy[f.owner]+block > s.budget/sharesInBudget {
		return ErrNoRoom
	}
	for s.used+block > s.budget {
		stalled := s.longestStalled(f)
		if stalled == nil {
			return ErrNoRoom
		}
		s.remove(stalled, ErrStalled)
	}
	f.room += block
	s.used += block
	s.usedBy[f.owner] += block
	return nil
}

// longestStalled returns nil if every upload but the given one is moving. It needs the lock.
func (s *Store) longestStalled(except *File) (stalled *File) {
	since := time.Now().Add(-stallAfter)
	for f := range s.arriving {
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
	if _, isArriving := s.arriving[f]; isArriving && errors.Is(why, ErrStalled) && f.sender.Interrupt != nil {
		f.sender.Interrupt()
	}
	delete(s.arriving, f)
	if f.file != nil {
		_ = f.file.Close() // Nothing in it is wanted.
		if !f.isUnlinked {
			_ = os.Remove(f.file.Name())
		}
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
