package records

import (
	"context"
	"errors"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/records/recorder"
	"github.com/riskgate/caddy-riskgate/internal/site"
)

// foreignSink is a searchable sink from another module. It knows only [history.Query].
type foreignSink struct {
	sinkTaking
	newestFirst []*history.Snapshot
	takes       time.Duration
}

func (f *foreignSink) Search(ctx context.Context, q history.Query) (found []*history.Snapshot, err error) {
	if q.By == "" || q.Limit < 1 || q.Limit > history.MaxLimit {
		panic("this query is outside the contract")
	}
	select {
	case <-time.After(f.takes):
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	found = slices.DeleteFunc(slices.Clone(f.newestFirst), func(s *history.Snapshot) bool { return !q.Matches(s) })
	return found[:min(len(found), q.Limit)], nil
}

func (f *foreignSink) Erase(context.Context, history.Query) (int, error) {
	return 0, errors.ErrUnsupported
}

var flooder = netip.MustParsePrefix("192.0.2.77/32")

// foreignLog has 1,000 requests from the flooder, a second apart, of which every hundredth is for /admin.
func foreignLog(t *testing.T, takes time.Duration) (*Log, []*history.Snapshot) {
	sink := &foreignSink{takes: takes}
	for i := range 1000 {
		s := &history.Snapshot{RequestID: history.NewRequestID(time.Now().Add(time.Duration(-i) * time.Second)), IP: flooder.Addr(), Path: "/"}
		if i%100 == 0 {
			s.Path = "/admin"
		}
		sink.newestFirst = append(sink.newestFirst, s)
	}
	queue := recorder.New(sink, sinkTaking(0))
	t.Cleanup(func() { must(t, queue.Close(context.Background())) })
	return &Log{Sinks: []*Sink{{Destination: sink, recorder: queue}}, Sites: site.NewRegistry(time.Now), Now: time.Now}, sink.newestFirst
}

func TestASlowSearchAnswersInTwoSecondsAndGoesOnFromThere(t *testing.T) {
	for _, takes := range []time.Duration{400 * time.Millisecond, 1500 * time.Millisecond} {
		synctest.Test(t, func(t *testing.T) {
			log, all := foreignLog(t, takes)
			search := Search{Filter: history.Filter{Network: flooder, Path: "/admin"}}
			var found []*history.Snapshot
			for {
				began := time.Now()
				page, err := log.Page(t.Context(), search)
				must(t, err)
				if took := time.Since(began); took >= 2*time.Second {
					t.Errorf("a page took %s", took)
				}
				found = append(found, page.Snapshots...)
				if page.NextCursor == uuid.Nil {
					break
				}
				covered := history.Filter{Path: "/admin", Since: page.StoppedAt}
				if want := slices.DeleteFunc(slices.Clone(all), func(s *history.Snapshot) bool { return !covered.Matches(s) }); !slices.Equal(found, want) {
					t.Fatalf("back to %s, %d were found of %d", page.StoppedAt, len(found), len(want))
				}
				search.Cursor = page.NextCursor
			}
			if len(found) != 10 || search.Cursor == uuid.Nil {
				t.Errorf("%d were found, with the last cursor %s", len(found), search.Cursor)
			}
		})
	}
}

func TestWhatCannotBeAnsweredIsAnErrorAndNotAnEmptyPage(t *testing.T) {
	log, _ := foreignLog(t, 0)
	for filter, want := range map[history.Filter]error{
		{Path: "/admin"}: errNoStore,
		{Network: netip.MustParsePrefix("192.0.2.0/24")}: errNoStore,
		{Network: flooder, Signal: "Toor"}:               ErrBadFilter,
		{Network: flooder, Site: "exmaple.com"}:          ErrBadFilter,
	} {
		if _, err := log.Page(t.Context(), Search{Filter: filter}); !errors.Is(err, want) {
			t.Errorf("%s: got %v, want %v", filter, err, want)
		}
	}
}

func TestATruncatedAddressFindsItsNetworkAndSaysSo(t *testing.T) {
	log, all := foreignLog(t, 0)
	log.Truncation = &Truncation{IPv4: 24, IPv6: 48}
	for _, s := range all[:300] { // The older ones are from before addresses were truncated.
		s.IP = log.Truncation.Apply(s.IP)
	}
	for exactly, want := range map[bool][]*history.Snapshot{false: all, true: all[300:]} {
		page, err := log.Page(t.Context(), Search{Filter: history.Filter{Network: flooder}, Limit: MaxRows, Exactly: exactly})
		must(t, err)
		if !slices.Equal(page.Snapshots, want) || strings.Contains(strings.Join(page.Notes, " "), "192.0.2.0/24") == exactly {
			t.Errorf("exactly %v: %d snapshots, want %d; notes %q", exactly, len(page.Snapshots), len(want), page.Notes)
		}
	}
}
