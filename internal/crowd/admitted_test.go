package crowd

import (
	"testing"
	"time"
)

func TestStrangersLetInAreThoseOfTheLastMinute(t *testing.T) {
	d, start := NewDetector(), time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)
	d.Force("a.test", Off, start)
	for i := range 3000 { // 25 a second, for two minutes
		r := &Request{Site: "a.test", Time: start.Add(time.Duration(i) * 40 * time.Millisecond)}
		d.Identify(r)
		d.CountLetIn(r)
	}
	for after, want := range map[time.Duration]int64{119 * time.Second: 1500, 149 * time.Second: 750, time.Hour: 0} {
		if got := d.Status("a.test", Auto, start.Add(after)).Strangers; got != want {
			t.Errorf("after %s: %d, want %d", after, got, want)
		}
	}
}
