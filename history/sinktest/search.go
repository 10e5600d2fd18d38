package sinktest

import (
	"context"
	"net/netip"
	"slices"
	"sync"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/history"
)

var searchChecks = []check{
	{"finds by each identifier", func(f *fixture) {
		wanted, other := f.snapshot(), f.snapshot()
		wanted.IP, wanted.UserHID, wanted.VisitorID, wanted.DeviceID = netip.MustParseAddr("2001:db8::1"), "ann", uuid.New(), uuid.New()
		// Its values are prefixes of, or swapped with, the wanted ones.
		other.IP, other.UserHID, other.VisitorID, other.DeviceID = netip.MustParseAddr("2001:db8::10"), "anna", wanted.DeviceID, wanted.VisitorID
		f.write(wanted, other)
		for _, by := range []history.Identifier{history.ByIP, history.ByUserHID, history.ByVisitorID, history.ByDeviceID, history.ByRequestID} {
			f.wantFound(f.query(by, wanted.Value(by)), wanted)
		}
	}},
	{"finds nothing for unknown and absent values", func(f *fixture) {
		f.write(f.snapshot())
		f.wantFound(f.query(history.ByIP, "192.0.2.2"))
		f.wantFound(f.query(history.ByRequestID, uuid.NewString()))
		f.wantFound(f.query(history.ByDeviceID, uuid.Nil.String()))
		f.wantFound(f.query(history.ByUserHID, history.Anonymous))
	}},
	{"returns the newest first whatever the order written", func(f *fixture) {
		all := f.snapshots(250)
		for i, s := range all {
			if i%3 == 0 {
				s.Source = history.SourceAPI
			}
		}
		f.write(all[200:]...)
		f.write(newestFirst(all[:100])...)
		f.write(all[100:200]...)
		q := f.query(history.ByIP, commonIP)
		for _, q.Limit = range []int{1, 7, history.MaxLimit} {
			f.wantFound(q, newestFirst(all)[:q.Limit]...)
		}
	}},
	{"keeps snapshots of the same instant apart", func(f *fixture) {
		all := f.snapshots(5)
		for _, s := range all {
			s.RequestID = history.NewRequestID(f.clock)
		}
		all[2].IP = netip.MustParseAddr("192.0.2.2")
		f.write(all...)
		f.wantFound(f.query(history.ByIP, commonIP), newestFirst(slices.Delete(all, 2, 3))...)
	}},
	{"keeps sites apart", func(f *fixture) {
		ours, theirs := f.snapshot(), f.snapshots(150)
		for _, s := range theirs {
			s.Site = commonSite + ".org"
		}
		f.write(append(theirs, ours)...)
		byIP, byID := f.query(history.ByIP, commonIP), f.query(history.ByRequestID, theirs[0].RequestID.String())
		f.wantFound(byIP, newestFirst(theirs)[:history.MaxLimit]...)
		byIP.Site, byID.Site = commonSite, commonSite
		f.wantFound(byIP, ours)
		f.wantFound(byID)
	}},
	{"narrows by decision and by range", func(f *fixture) {
		all := f.snapshots(150)
		all[1].Decision, all[4].Decision = "block", "block"
		f.write(all...)
		q := f.query(history.ByIP, commonIP)
		q.Decision = "block"
		f.wantFound(q, all[4], all[1])
		q.Decision, q.From, q.Before = "", history.FirstRequestID(all[10].LastRequestTime), all[13].RequestID
		f.wantFound(q, all[12], all[11], all[10])
	}},
	{"replaces a snapshot that is written again", func(f *fixture) {
		first := f.snapshot()
		first.UserHID = "before"
		f.write(first)
		f.write(f.snapshots(3)...)
		second := *first
		second.UserHID, second.Score, second.Decision = "after", 90, "block"
		f.write(&second)
		f.wantFound(f.query(history.ByRequestID, first.RequestID.String()), &second)
		f.wantFound(f.query(history.ByUserHID, "after"), &second)
		f.wantFound(f.query(history.ByUserHID, "before"))
		q := f.query(history.ByIP, commonIP)
		q.Before = history.FirstRequestID(first.LastRequestTime.Add(1000))
		f.wantFound(q, &second)
	}},
	{"erases all about one identifier and nothing else", func(f *fixture) {
		theirs, kept := f.snapshots(1200), f.snapshots(3)
		for _, s := range append(theirs, kept[0]) {
			s.UserHID = "ann"
		}
		theirs[5].Event, kept[0].Site = "login", "b.example"
		kept[1].RequestID = history.NewRequestID(theirs[0].LastRequestTime)
		f.write(theirs[:600]...)
		f.write(append(kept, theirs[600:]...)...)
		q := f.query(history.ByUserHID, "ann")
		q.Site = commonSite
		if erased, err := f.sink.(history.Searcher).Erase(f.Context(), q); erased != len(theirs) || err != nil {
			f.Errorf("Erase returned %d and %v, want %d", erased, err, len(theirs))
		}
		f.close()
		f.open()
		f.wantFound(f.query(history.ByUserHID, "ann"), kept[0])
		f.wantFound(f.query(history.ByRequestID, theirs[5].RequestID.String()))
		f.wantFound(f.query(history.ByIP, commonIP), newestFirst(kept)...)
	}},
	{"answers while it is written to", func(f *fixture) {
		f.write(f.snapshot())
		searcher, q := f.sink.(history.Searcher), f.query(history.ByIP, commonIP)
		var readers sync.WaitGroup
		defer readers.Wait()
		for range 4 {
			readers.Go(func() {
				for range 25 {
					got, err := searcher.Search(f.Context(), q)
					if err != nil || len(got) == 0 || !slices.IsSortedFunc(got, history.NewestFirst) {
						f.Errorf("Search returned %d snapshots and error %v; want some, in order", len(got), err)
					}
				}
			})
		}
		for range 25 {
			batch := f.snapshots(20)
			f.write(batch...)
			f.wantFound(f.query(history.ByRequestID, batch[19].RequestID.String()), batch[19])
		}
	}},
	{"fails rather than answer falsely", func(f *fixture) {
		f.write(f.snapshot())
		searcher, q := f.sink.(history.Searcher), f.query(history.ByIP, commonIP)
		cancelled, cancel := context.WithCancel(f.Context())
		cancel()
		if got, err := searcher.Search(cancelled, q); err == nil && len(got) == 0 {
			f.Error("a cancelled Search returned an empty list")
		}
		f.close()
		if _, err := searcher.Search(f.Context(), q); err == nil {
			f.Error("Search after Close returned no error")
		}
	}},
}

func (f *fixture) query(by history.Identifier, value string) history.Query {
	f.Helper()
	q, err := history.NewQuery(by, value)
	f.must("NewQuery", err)
	return q
}

func (f *fixture) wantFound(q history.Query, want ...*history.Snapshot) {
	f.Helper()
	got, err := f.sink.(history.Searcher).Search(f.Context(), q)
	f.must("Search", err)
	f.wantSame(got, want)
}
