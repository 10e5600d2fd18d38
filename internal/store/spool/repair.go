package spool

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/store/aside"
)

// maxSalvaged is how much is read of one file.
const maxSalvaged = 1 << 30

// Check reads every frame of a spool that is not in use, and sets aside the files that have a damaged one.
func (s *Spool) Check() error {
	for _, each := range slices.Clone(s.segments) {
		for at := each.read; at < each.end; {
			chunk, err := each.readFrames(at, min(each.end, at+1<<20))
			if err != nil {
				return err
			}
			each.damaged += chunk.Damaged
			at = chunk.end
		}
		if each.damaged > 0 {
			s.segments = slices.DeleteFunc(s.segments, func(other *segment) bool { return other == each })
			if err := each.setAside(); err != nil {
				return err
			}
		}
	}
	return nil
}

// Salvage spools again what can be read of a file that was set aside, and says what cannot.
func (s *Spool) Salvage(path string) (saved int, loss string, err error) {
	data, readErr := aside.ReadFile(path, maxSalvaged)
	if errors.Is(readErr, fs.ErrPermission) {
		return 0, "", readErr
	}
	var frames []byte
	unread := scanFrames(data[min(len(data), len(header)):], func(snapshots []*history.Snapshot) {
		saved += len(snapshots)
		frames = append(frames, encode(snapshots)...)
	})
	switch {
	case saved == 0:
		return 0, "all of its snapshots", nil
	case unread > 0 || readErr != nil:
		loss = fmt.Sprintf("the snapshots in %d of its %d bytes, and any that were cut off", unread, len(data))
	}
	if err := s.addSegment(s.last + 1); err != nil {
		return 0, "", err
	}
	return saved, loss, s.segments[len(s.segments)-1].append(frames)
}
