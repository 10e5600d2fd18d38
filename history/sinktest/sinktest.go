// Package sinktest checks that a sink keeps the promises of [history.Sink] and
// [history.Searcher]. Call [Run] from a test in the sink's own package.
package sinktest

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/history"
)

// Storage is one empty place for a sink to keep snapshots.
type Storage struct {
	// Open returns a sink on this storage. After Close, it is called again to
	// stand for a restart. If the sink is a Searcher, searching is checked too.
	Open func() (history.Sink, error)

	// ReadAll returns what a closed sink stored, in any order. Only a sink that
	// is not a Searcher needs it.
	ReadAll func() ([]*history.Snapshot, error)
}

// Run runs the suite. It calls newStorage once for each subtest. The snapshots
// are dated within the last hour, so that retention by age keeps them.
func Run(t *testing.T, newStorage func(t *testing.T) Storage) {
	checks := writeChecks
	if searchable(t, newStorage(t)) {
		checks = slices.Concat(writeChecks, searchChecks)
	}
	for _, c := range checks {
		t.Run(c.name, func(t *testing.T) {
			f := &fixture{T: t, storage: newStorage(t), clock: time.Now().Add(-time.Hour).UTC().Truncate(time.Microsecond)}
			f.open()
			t.Cleanup(f.close)
			c.run(f)
		})
	}
}

func searchable(t *testing.T, storage Storage) bool {
	f := &fixture{T: t, storage: storage}
	f.open()
	defer f.close()
	_, ok := f.sink.(history.Searcher)
	return ok
}

type check struct {
	name string
	run  func(*fixture)
}

var writeChecks = []check{
	{"keeps every field", func(f *fixture) {
		full := f.snapshot()
		full.SessionID, full.CookieID, full.DeviceID, full.VisitorID = uuid.New(), uuid.New(), uuid.New(), uuid.New()
		full.UserHID, full.IP = "user-1", netip.MustParseAddr("2001:db8::7")
		full.OS, full.Browser, full.DeviceType, full.ConnectionType = "Linux", "Firefox", "desktop", "tor"
		full.Country, full.CountryCode, full.ASN, full.Network = "Germany", "DE", 4200000000, "Example Net"
		full.Score, full.Signals = 75, []string{"Tor", "SuspiciousFingerprint"}
		full.Details = []history.Detail{{Value: 60, Description: "a"}, {Value: 60, Description: "b"}, {Value: -45, Description: "c"}}
		full.Decision, full.Monitor, full.Reason, full.Rule = "challenge", true, "a rule matched", "admin"
		full.Source, full.Host, full.Protocol, full.UserAgent = history.SourceAPI, "www.a.example", "HTTP/2.0", "agent"
		full.Bot, full.Token, full.Event, full.EventStatus = "library", "valid", "login", "FAILED"
		full.JA4 = "t13d1516h2_8daaf6152771_d8a2da3f94cd"
		full.CustomFields = map[string]string{"plan": "free", "": "", "note": "ü"}
		bare := f.snapshot()
		bare.IP = netip.Addr{}
		f.write(full, bare)
		f.wantStored(full, bare)
	}},
	{"keeps text as text", func(f *fixture) {
		var batch []*history.Snapshot
		for _, text := range []string{"a\nb\r\n", `"};\`, "'); DROP TABLE x;--", "<b>%s{x}", "日本語 🙂 \u2028", strings.Repeat("x", 4096)} {
			s := f.snapshot()
			s.UserAgent, s.Path, s.UserHID = text, text, text[:min(len(text), 200)]
			batch = append(batch, s)
		}
		f.write(batch...)
		f.wantStored(batch...)
	}},
	{"takes empty and large batches", func(f *fixture) {
		f.write()
		batch := f.snapshots(3000)
		f.write(batch...)
		f.wantStored(batch...)
	}},
	{"leaves the batch unchanged", func(f *fixture) {
		batch := f.snapshots(5)
		batch[0], batch[3] = batch[3], batch[0]
		before := f.encode(batch)
		f.write(batch...)
		if after := f.encode(batch); after != before {
			f.Errorf("Write changed its batch from\n%s\nto\n%s", before, after)
		}
	}},
	{"adds to what was there before a restart", func(f *fixture) {
		first, second := f.snapshot(), f.snapshot()
		f.write(first)
		f.close()
		f.open()
		f.write(second)
		f.wantStored(first, second)
	}},
}

// fixture is one subtest's sink, with helpers that fail the test on an error.
type fixture struct {
	*testing.T
	storage Storage
	sink    history.Sink
	clock   time.Time
}

func (f *fixture) must(action string, err error) {
	f.Helper()
	if err != nil {
		f.Fatalf("%s: %v", action, err)
	}
}

func (f *fixture) open() {
	sink, err := f.storage.Open()
	f.must("Open", err)
	f.sink = sink
}

func (f *fixture) close() {
	if sink := f.sink; sink != nil {
		f.sink = nil
		f.must("Close", sink.Close())
	}
}

func (f *fixture) write(batch ...*history.Snapshot) {
	f.Helper()
	f.must("Write", f.sink.Write(f.Context(), batch))
}

// snapshot returns a plain snapshot that is newer than all before it.
func (f *fixture) snapshot() *history.Snapshot {
	f.clock = f.clock.Add(137 * time.Microsecond)
	return &history.Snapshot{
		RequestID: history.NewRequestID(f.clock), LastRequestTime: f.clock,
		UserHID: history.Anonymous, IP: netip.MustParseAddr(commonIP),
		Details: []history.Detail{}, Signals: []string{},
		Decision: "allow", Source: history.SourceInline, Site: commonSite, Method: "GET", Path: "/",
	}
}

const commonIP, commonSite = "192.0.2.1", "a.example"

func (f *fixture) snapshots(n int) []*history.Snapshot {
	batch := make([]*history.Snapshot, n)
	for i := range batch {
		batch[i] = f.snapshot()
		batch[i].Path = fmt.Sprintf("/%d", i)
	}
	return batch
}

// wantStored restarts the sink and checks that it holds the snapshots whole.
func (f *fixture) wantStored(want ...*history.Snapshot) {
	f.Helper()
	_, canSearch := f.sink.(history.Searcher)
	f.close()
	if canSearch {
		f.open()
		for _, s := range want {
			f.wantFound(f.query(history.ByRequestID, s.RequestID.String()), s)
		}
		return
	}
	got, err := f.storage.ReadAll()
	f.must("ReadAll", err)
	f.wantSame(newestFirst(got), newestFirst(want))
}

func newestFirst(batch []*history.Snapshot) []*history.Snapshot {
	return slices.SortedFunc(slices.Values(batch), history.NewestFirst)
}

func (f *fixture) wantSame(got, want []*history.Snapshot) {
	f.Helper()
	if len(got) != len(want) {
		f.Fatalf("got %d snapshots, want %d", len(got), len(want))
	}
	for i := range got {
		if g, w := f.encode(got[i]), f.encode(want[i]); g != w {
			f.Fatalf("snapshot %d:\n got %s\nwant %s", i, g, w)
		}
	}
}

func (f *fixture) encode(v any) string {
	text, err := json.Marshal(v)
	f.must("encoding", err)
	return string(text)
}
