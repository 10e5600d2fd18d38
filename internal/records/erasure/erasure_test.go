package erasure

import (
	"bytes"
	"net/netip"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/state"
)

var noon = time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)

func visit(site, ip, decision string, ago time.Duration) *history.Snapshot {
	id := history.NewRequestID(noon.Add(-ago))
	return &history.Snapshot{RequestID: id, Site: site, IP: netip.MustParseAddr(ip), Decision: decision}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func byIP(ip string) history.Query { return history.Query{By: history.ByIP, Value: ip} }

func TestAnErasureCoversWhatItsQueryMatchedAndNothingLater(t *testing.T) {
	dir := t.TempDir()
	f, narrow := Open(dir), byIP("192.0.2.2")
	narrow.Site, narrow.Decision = "a.test", "block"
	narrow.From = history.FirstRequestID(noon.Add(-3 * time.Hour))
	narrow.Before = history.FirstRequestID(noon.Add(-time.Hour))
	must(t, f.Add(f.OfQuery(byIP("192.0.2.1"), noon), f.OfQuery(narrow, noon)))
	must(t, f.Add(OfSite("gone.test", noon), f.OfAccount(state.Key{1}, noon)))

	set := Open(dir).Set()
	for snapshot, want := range map[*history.Snapshot]bool{
		visit("b.test", "192.0.2.1", "allow", time.Second):     true,
		visit("b.test", "192.0.2.1", "allow", 0):               false,
		visit("b.test", "192.0.2.9", "allow", time.Second):     false,
		visit("a.test", "192.0.2.2", "block", 2*time.Hour):     true,
		visit("b.test", "192.0.2.2", "block", 2*time.Hour):     false,
		visit("a.test", "192.0.2.2", "allow", 2*time.Hour):     false,
		visit("a.test", "192.0.2.2", "block", 4*time.Hour):     false,
		visit("a.test", "192.0.2.2", "block", time.Minute):     false,
		visit("gone.test", "192.0.2.9", "allow", time.Second):  true,
		visit("gone.test", "192.0.2.9", "allow", -time.Second): false,
	} {
		if set.Covers(snapshot) != want {
			t.Errorf("want %t for %+v", want, snapshot)
		}
	}
	if !set.CoversAccount(state.Key{1}, noon) || set.CoversAccount(state.Key{1}, noon.Add(time.Second)) ||
		set.CoversAccount(state.Key{2}, noon) {
		t.Error("only the account's older record is covered")
	}
	stored, err := os.ReadFile(filepath.Join(dir, FileName))
	if err != nil || bytes.Contains(stored, []byte("192.0.2")) {
		t.Errorf("the file holds %s: %v", stored, err)
	}
}

func TestAnErasureFromTheFutureSwallowsNoNewSnapshot(t *testing.T) {
	set := NewSet([]Entry{OfSite("a.test", noon.AddDate(1, 0, 0))})
	fresh := visit("a.test", "192.0.2.1", "allow", 0)
	if set.AsOf(noon).Covers(fresh) || !set.AsOf(noon).RemovedAt("a.test").IsZero() || !set.Covers(fresh) {
		t.Error("only AsOf ignores it")
	}
}

func TestEitherCopyMendsTheOther(t *testing.T) {
	dir, erased := t.TempDir(), visit("a.test", "192.0.2.1", "allow", time.Hour)
	f := Open(dir)
	must(t, f.Add(f.OfQuery(byIP("192.0.2.1"), noon)))
	paths := []string{filepath.Join(dir, FileName), filepath.Join(dir, FileName+"-copy")}
	whole, err := os.ReadFile(paths[0])
	must(t, err)
	flipped := bytes.Replace(whole, []byte("2030"), []byte("2031"), 1)
	for _, damaged := range [][]byte{flipped, whole[:40], nil, make([]byte, 100)} {
		for _, path := range paths {
			must(t, os.WriteFile(path, damaged, 0o600))
			if opened := Open(dir); !opened.Set().Covers(erased) || opened.Problem() != nil {
				t.Errorf("with %q in %s: %v", damaged, path, opened.Problem())
			}
		}
	}
	for _, path := range paths {
		must(t, os.WriteFile(path, flipped, 0o600))
	}
	if Open(dir).Problem() == nil {
		t.Error("the loss of both is not reported")
	}
}

func TestAFileOfANewerReleaseIsLeftAlone(t *testing.T) {
	dir, newer := t.TempDir(), Entry{Format: format + 1}
	path := filepath.Join(dir, FileName)
	must(t, os.WriteFile(path, []byte(newer.Encode()), 0o600))
	f := Open(dir)
	err := f.Add(OfSite("a.test", noon))
	if stored, _ := os.ReadFile(path); f.Err() == nil || err == nil || string(stored) != newer.Encode() {
		t.Errorf("%v and %v, and the file holds %s", f.Err(), err, stored)
	}
}

func TestTheOldestErasureMakesRoom(t *testing.T) {
	f := Open(t.TempDir())
	entries := []Entry{OfSite("first.test", noon), OfSite("second.test", noon)}
	for len(entries) <= MaxEntries {
		entries = append(entries, OfSite("later.test", noon))
	}
	must(t, f.Add(entries...))
	if !f.Set().RemovedAt("first.test").IsZero() || f.Set().RemovedAt("second.test").IsZero() {
		t.Error("only the first is forgotten")
	}
}

func TestARemovalOutlastsOtherErasures(t *testing.T) {
	entries := []Entry{OfSite("gone.test", noon)}
	for n := range MaxEntries {
		entries = append(entries, Entry{At: noon.Add(time.Duration(n+1) * time.Second), Hash: []byte{1}})
	}
	kept := trim(entries)
	if len(kept) != MaxEntries || kept[0].Site != "gone.test" || !kept[1].At.Equal(noon.Add(2*time.Second)) {
		t.Errorf("it kept %d, starting with %+v", len(kept), kept[:2])
	}
}
