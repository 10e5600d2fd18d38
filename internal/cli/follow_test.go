package cli

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/records"
)

func TestFollowingShowsEachSnapshotOnceAndRefetchesLittle(t *testing.T) {
	began := time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)
	var stored []*history.Snapshot
	var outage error
	now, fetched := began, 0
	f := newFollower(func(limit int, from time.Time) (records.Page, error) {
		if outage != nil {
			return records.Page{}, outage
		}
		found := slices.DeleteFunc(slices.Clone(stored), func(s *history.Snapshot) bool { return s.LastRequestTime.Before(from) })
		slices.SortFunc(found, history.NewestFirst)
		fetched += len(found)
		return records.Page{Snapshots: found[:min(len(found), limit)], Coverage: records.Coverage{AsOf: now}}, nil
	}, time.Time{}, records.Page{Coverage: records.Coverage{AsOf: began}})

	shown := map[*history.Snapshot]int{}
	for second := range 100 {
		now = began.Add(time.Duration(second)*time.Second + time.Millisecond)
		// Each second, one snapshot is stored at once and one as late as can be.
		for _, delay := range []time.Duration{0, followOverlap} {
			if at := now.Add(-delay); second < 90 {
				stored = append(stored, &history.Snapshot{RequestID: history.NewRequestID(at), LastRequestTime: at})
			}
		}
		if outage = nil; second >= 30 && second < 50 {
			outage = errors.New("the server is restarting")
		}
		fresh, err := f.poll()
		if !errors.Is(err, outage) || err == nil && second < 90 && !slices.Contains(fresh, stored[2*second]) {
			t.Errorf("second %d: %d snapshots, without the newest: %v", second, len(fresh), err)
		}
		for _, s := range fresh {
			shown[s]++
		}
	}
	for _, s := range stored {
		if shown[s] != 1 {
			t.Errorf("the snapshot of %s was shown %d times", s.LastRequestTime, shown[s])
		}
	}
	if fetched > 4*len(stored) || len(f.seen) > 15 {
		t.Errorf("%d snapshots took %d fetched, and %d are remembered", len(stored), fetched, len(f.seen))
	}
}

func TestFollowingAFilterThatMatchesNothingReadsOnlyWhatIsRecent(t *testing.T) {
	now := time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)
	var read time.Duration
	f := newFollower(func(_ int, from time.Time) (records.Page, error) {
		read += min(now.Sub(from), time.Hour)
		return records.Page{Coverage: records.Coverage{AsOf: now}}, nil
	}, time.Time{}, records.Page{Coverage: records.Coverage{AsOf: now}})
	for range 600 {
		now = now.Add(time.Second)
		if _, err := f.poll(); err != nil {
			t.Fatal(err)
		}
	}
	if read > 20*600*time.Second {
		t.Errorf("ten minutes of following read %s of history", read)
	}
}
