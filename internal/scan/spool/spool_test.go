package spool

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

const mib = 1 << 20

// storeOf returns a Store in a folder of 16 MiB, so with a budget of 12 and shares of 3.
func storeOf(t *testing.T) *Store { return storeIn(t.TempDir()) }

func storeIn(dir string) *Store {
	var s *Store
	s = New(dir, func(string) int64 { return 16*mib - s.used })
	return s
}

func address(n byte) netip.Addr { return netip.AddrFrom4([4]byte{192, 0, 2, n}) }

func zeros(size int) io.Reader { return bytes.NewReader(make([]byte, size)) }

// slowUpload is one that a test sends piece by piece, under synctest's clock.
type slowUpload struct {
	sender *io.PipeWriter
	result chan error
}

func begin(t *testing.T, s *Store, from Sender, size int) *slowUpload {
	body, sender := io.Pipe()
	u := &slowUpload{sender, make(chan error, 1)}
	from.Interrupt = func() { sender.CloseWithError(os.ErrDeadlineExceeded) }
	t.Cleanup(from.Interrupt)
	go func() {
		_, err := s.Save(t.Context(), body, 100*mib, from)
		u.result <- err
	}()
	u.send(size)
	return u
}

func (u *slowUpload) send(size int) {
	_, _ = u.sender.Write(make([]byte, size)) // The result says why it has ended.
	synctest.Wait()
}

func expect(t *testing.T, what string, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func TestOneAddressGetsAShareBesidesItsFirstUpload(t *testing.T) {
	s := storeOf(t)
	save := func(from netip.Addr, size int) error {
		_, err := s.Save(t.Context(), zeros(size), 100*mib, Sender{Addr: from})
		return err
	}
	expect(t, "a first upload that is over the share", save(netip.MustParseAddr("2001:db8::1"), 5*mib), nil)
	expect(t, "a second from its /64", save(netip.MustParseAddr("2001:db8::2"), 1), ErrNoRoom)
	for range 3 {
		expect(t, "several within a share", save(address(1), mib), nil)
	}
	expect(t, "one more", save(address(1), 1), ErrNoRoom)
	expect(t, "over the budget", save(address(2), 4*mib+1), ErrNoRoom)
}

func TestWhatFoundNoRoomCanStillBeReadWhole(t *testing.T) {
	sent := bytes.Repeat([]byte("0123456789"), 2*mib)
	for limit, want := range map[int64]error{100 * mib: ErrNoRoom, mib: ErrTooLarge} {
		body := bytes.NewReader(sent)
		file, err := storeOf(t).Save(t.Context(), body, limit, Sender{})
		expect(t, "saving", err, want)
		if got, _ := io.ReadAll(io.MultiReader(file.Reader(), body)); !bytes.Equal(got, sent) {
			t.Errorf("after %v, %d of %d bytes are left", want, len(got), len(sent))
		}
	}
}

func TestAStalledUploadGivesWayOnlyWhenRoomIsNeeded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := storeOf(t)
		save := func(n byte, size int) error {
			ctx, end := context.WithCancel(t.Context())
			defer synctest.Wait()
			defer end()
			_, err := s.Save(ctx, zeros(size), 100*mib, Sender{Addr: address(n)})
			return err
		}
		kept := begin(t, s, Sender{Addr: address(1), Unrefusable: true}, 3*mib)
		moving := begin(t, s, Sender{Addr: address(2)}, 3*mib)
		stalled := begin(t, s, Sender{Addr: address(3)}, 3*mib)
		expect(t, "while all are moving", save(4, 4*mib), ErrNoRoom)

		<-time.After(stallAfter)
		moving.send(step)
		stalled.send(1) // A trickle is no movement.
		expect(t, "one that fits", save(4, mib), nil)
		if len(stalled.result) > 0 {
			t.Error("an upload gave way with no need")
		}
		expect(t, "one that needs the room", save(4, 4*mib), nil)
		expect(t, "the stalled one", <-stalled.result, ErrStalled)
		expect(t, "one that needs more", save(4, 7*mib), ErrNoRoom)
		for _, u := range []*slowUpload{kept, moving} {
			_ = u.sender.Close()
			expect(t, "the others", <-u.result, nil)
		}
	})
}

func TestOnlyAnUploadThatStopsMeetsTheDeadline(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := storeOf(t)
		slow := begin(t, s, Sender{Addr: address(1)}, 1)
		for range 60 {
			<-time.After(deadline - time.Second)
			slow.send(step)
		}
		stopped := time.Now()
		expect(t, "once it stops", <-slow.result, ErrStalled)
		if waited := time.Since(stopped); waited != deadline || s.used != 0 {
			t.Errorf("it ended %s later, and %d bytes are held", waited, s.used)
		}
	})
}

func TestAllRoomComesBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		s := storeIn(dir)
		var uploads sync.WaitGroup
		for n := range byte(40) {
			uploads.Go(func() {
				ctx, end := context.WithCancel(t.Context())
				defer end()
				if _, err := s.Save(ctx, zeros(mib), mib, Sender{Addr: address(n % 8)}); err != nil {
					expect(t, "an upload among many", err, ErrNoRoom)
				}
			})
		}
		uploads.Wait()
		synctest.Wait()
		if left, _ := os.ReadDir(dir); s.used != 0 || len(s.usedBy)+len(s.inTransit)+len(left) > 0 {
			t.Errorf("%d bytes, %v and the files %v are left", s.used, s.usedBy, left)
		}
	})
}

func TestAMissingFolderIsAFault(t *testing.T) {
	_, err := New(filepath.Join(t.TempDir(), "gone"), freeSpace).Save(t.Context(), zeros(1), 1, Sender{})
	expect(t, "saving", err, ErrDisk)
}

func TestTheDiskGetsNothingInClear(t *testing.T) {
	sent := bytes.Repeat([]byte("password=quince&"), 10_000)
	file, err := storeOf(t).Save(t.Context(), bytes.NewReader(sent), mib, Sender{})
	expect(t, "saving", err, nil)
	written, _ := io.ReadAll(io.NewSectionReader(file.content.(*onDisk).file, 0, mib))
	if len(written) != len(sent) || bytes.Contains(written, []byte("quince")) {
		t.Errorf("the disk has %d bytes, starting %.40q", len(written), written)
	}
	for range 2 {
		if got, _ := io.ReadAll(file.Reader()); !bytes.Equal(got, sent) {
			t.Errorf("it reads back as %.40q", got)
		}
	}
}

// response is a client that reads when the test does.
type response struct {
	http.ResponseWriter
	client *io.PipeReader
}

func (r response) SetWriteDeadline(time.Time) error { return r.client.Close() }

func TestASenderThatDoesNotReadItsFormBackGivesWay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, sent := InMemory(4*mib), bytes.Repeat([]byte("0123456789"), 300_000)
		sendBack := func(n byte) (client *io.PipeReader, result chan error) {
			file, err := s.Save(t.Context(), bytes.NewReader(sent), 4*mib, Sender{Addr: address(n)})
			expect(t, "saving", err, nil)
			client, out := io.Pipe()
			result = make(chan error, 1)
			go func() { result <- file.SendBack(out, response{client: client}) }()
			return client, result
		}
		_, idle := sendBack(1)
		<-time.After(stallAfter)
		client, result := sendBack(2)
		expect(t, "the one that was not read", <-idle, ErrStalled)

		got := make([]byte, len(sent)-1)
		if _, err := io.ReadFull(client, got); err != nil || !bytes.HasPrefix(sent, got) {
			t.Errorf("the other came back changed: %v", err)
		}
		stopped := time.Now()
		expect(t, "once its reader stops too", <-result, ErrStalled)
		if waited := time.Since(stopped); waited != deadline || s.used != 0 {
			t.Errorf("it ended %s later, and %d bytes are held", waited, s.used)
		}
	})
}

func TestDiscardingEndsAtItsLimitOrTheDeadline(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		body := bytes.NewReader(make([]byte, mib+7))
		Discard(body, mib, func() {})
		if body.Len() != 7 {
			t.Errorf("%d bytes are left", body.Len())
		}
		silent, sender := io.Pipe()
		began := time.Now()
		Discard(silent, mib, func() { sender.CloseWithError(os.ErrDeadlineExceeded) })
		if waited := time.Since(began); waited != deadline {
			t.Errorf("it waited %s for a sender that had stopped", waited)
		}
	})
}
