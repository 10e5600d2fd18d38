package crowd

import (
	"encoding/binary"
	"hash/crc32"
	"slices"
	"testing"
	"time"
)

var savedSites = []string{"a.test"}

// savedCrowd has a crowd that was last seen at noon, a reader of that time, and one of 100 minutes before.
func savedCrowd(t testing.TB) []byte {
	d := NewDetector()
	d.Solved(stranger(d, 5000, noon.Add(-100*time.Minute)), [16]byte{1})
	d.Solved(stranger(d, 5001, noon), [16]byte{2})
	for n := range 500 {
		d.Judge(stranger(d, n, noon.Add(time.Duration(n-500)*40*time.Millisecond)))
	}
	d.Force("gone.test", On, noon)
	data, err := d.Save(noon)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestWhatIsSavedGoesOnAgeing(t *testing.T) {
	data := savedCrowd(t)
	for away, want := range map[time.Duration]struct {
		state   State
		readers int
	}{
		-24 * time.Hour:  {Active, 2},
		5 * time.Minute:  {Active, 2},
		30 * time.Minute: {Calm, 1},
		3 * time.Hour:    {Calm, 0},
	} {
		d, now, readers := NewDetector(), noon.Add(away), 0
		if err := d.Restore(data, savedSites, now); err != nil {
			t.Fatal(err)
		}
		if sites := d.Sites(); !slices.Equal(sites, savedSites) {
			t.Errorf("it has the sites %q", sites)
		}
		for _, n := range []int{5000, 5001} {
			if stranger(d, n, now).marks.has(proved) {
				readers++
			}
		}
		if state := d.State("a.test", Auto); state != want.state || readers != want.readers {
			t.Errorf("after %s: %s with %d readers, want %+v", away, state, readers, want)
		}
	}
}

func withChecksum(data []byte) []byte {
	return binary.BigEndian.AppendUint32(slices.Clip(data), crc32.ChecksumIEEE(data))
}

func TestADamagedOrLaterFileRestoresNothing(t *testing.T) {
	data := savedCrowd(t)
	later := slices.Clone(data[:len(data)-crc32.Size])
	later[len(savedMagic)]++
	files := [][]byte{withChecksum(later)}
	for i := range data {
		flipped := slices.Clone(data)
		flipped[i] ^= 4
		files = append(files, flipped, data[:i])
	}
	d := NewDetector()
	for _, file := range files {
		if d.Restore(file, savedSites, noon) == nil || len(d.Sites()) > 0 {
			t.Fatalf("it took %q", file)
		}
	}
}

func TestAFullTableOfClientsCanBeSaved(t *testing.T) {
	d := NewDetector()
	for n := range uint64(1 << 20) {
		d.clients.add(Key(n*0x9e3779b97f4a7c15), proved, noon)
	}
	data, err := d.Save(noon)
	if err != nil {
		t.Fatal(err)
	}
	restored := NewDetector()
	if err := restored.Restore(data, nil, noon); err != nil {
		t.Fatal(err)
	}
	if clients := len(restored.clients.save(noon)) / savedClientSize; clients != 1<<19 {
		t.Errorf("%d clients came back", clients)
	}
}

func FuzzRestore(f *testing.F) {
	data := savedCrowd(f)
	f.Add(data[:len(data)-crc32.Size])
	f.Fuzz(func(t *testing.T, content []byte) {
		d := &Detector{clients: newTable(64), urls: newTable(64), passes: newTable(64), seen: newTable(64)}
		_ = d.Restore(withChecksum(content), savedSites, noon)
		d.Judge(stranger(d, 1, noon.Add(time.Minute)))
		if status := d.Status("a.test", Auto, noon.Add(4*time.Hour)); status.State == Active && !status.Forced {
			t.Errorf("hours later: %+v", status)
		}
	})
}
