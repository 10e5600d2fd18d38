package crowd

import (
	"testing"
	"time"
)

func TestAnotherNodeBringsBackNothingOfARemovedSite(t *testing.T) {
	for _, mode := range []Mode{Auto, On} {
		late, d := NewDetector(), NewDetector()
		if err := late.Restore(savedCrowd(t), savedSites, noon); err != nil {
			t.Fatal(err)
		}
		late.Force("a.test", mode, noon)
		hear := func(now time.Time) State {
			news, _ := late.News(now)
			if err := d.Learn(news, now); err != nil {
				t.Fatal(err)
			}
			return d.State("a.test", Auto)
		}
		if state := hear(noon); state != Active {
			t.Fatalf("under %s, it is %s at first", mode, state)
		}
		d.Forget("a.test", noon.Add(time.Second))
		if state := hear(noon.Add(2 * repeatEvery)); state != Calm {
			t.Errorf("under %s, it is %s after the removal", mode, state)
		}
	}
}
