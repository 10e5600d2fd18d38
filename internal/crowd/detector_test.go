package crowd

import (
	"errors"
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/state"
)

var noon = time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)

var budgets = state.NewMemory(1 << 10)

func stranger(d *Detector, n int, at time.Time) *Request {
	r := &Request{
		Site: "a.test", Time: at, Addr: netip.AddrFrom4([4]byte{byte(n), byte(n >> 8), byte(n >> 16), 1}), UserAgent: fmt.Sprint("Browser ", n),
		Method: "GET", Path: fmt.Sprint("/", n), Navigation: true, Answerable: true, Mode: Auto, Budgets: budgets,
	}
	d.Identify(r)
	return r
}

func TestAFloodOfStrangersPushesOutNoReaderAndFillsNothing(t *testing.T) {
	d, reader := NewDetector(), Key(1<<63|5)
	d.LinkFetched(stranger(d, 0, noon), reader, reader)
	_, _ = d.News(noon) // It now collects news that nobody takes.
	for n := range 700_000 {
		r := stranger(d, n, noon.Add(time.Duration(n)*100*time.Microsecond))
		r.Enforcement = Enforcement(n/600_000 ^ 1) // Most are only monitored, and so get in.
		if d.Judge(r) == (Refusal{}) || r.Enforcement == Monitored {
			d.Served(r, Page, true)
		}
		if n%20 == 0 {
			d.CountChallenge(r, fmt.Sprint(n))
		}
	}
	w := d.watchOf("a.test")
	if !d.clients.get(reader, noon.Add(time.Hour)).isBrowser() || len(w.escalations) != 1 {
		t.Fatalf("the reader is forgotten, or there are %d escalations", len(w.escalations))
	}
	for what, sizes := range map[string][2]int{
		"recent": {len(w.cohorts[strangers].recent), maxRecent}, "addresses": {len(w.cohorts[strangers].latest), maxRecent},
		"challenged": {len(w.escalations[0].challenged), maxChallenged}, "tallied": {len(w.tally.current.byTrait[1]), maxTallied},
		"clients to share": {len(d.outbox.clients), maxClientNews}, "arrivals to share": {len(w.news.Arrivals[strangers]) + len(w.news.Challenges), maxArrivalNews},
	} {
		if sizes[0] == 0 || sizes[0] > sizes[1] {
			t.Errorf("%s: %d, want 1 to %d", what, sizes[0], sizes[1])
		}
	}
}

func TestAClientIsRememberedForTwoHours(t *testing.T) {
	clients, key := newTable(8), Key(1<<63)
	clients.add(key, proved, noon)
	for after, want := range map[time.Duration]marks{-time.Second: proved, 2 * time.Hour: proved, 2*time.Hour + time.Minute: 0} {
		if got := clients.get(key, noon.Add(after)); got != want {
			t.Errorf("after %s: %b", after, got)
		}
	}
}

func TestAClockThatIsSetBackStillStandsDown(t *testing.T) {
	d := NewDetector()
	for n := range 1000 {
		d.Judge(stranger(d, n, noon.Add(time.Duration(n)*40*time.Millisecond)))
	}
	then := noon.AddDate(-1, 0, 0)
	if before, after := d.Status("a.test", Auto, then), d.Status("a.test", Auto, then.Add(firstHold)); before.State != Active || after.State != Calm {
		t.Errorf("it was %s, and then %s", before.State, after.State)
	}
}

func TestTheLastOrderWinsOnEveryNode(t *testing.T) {
	ahead, behind := NewDetector(), NewDetector()
	tell := func(from, to *Detector) {
		news, err := from.News(noon)
		if err := errors.Join(err, to.Learn(news, noon)); err != nil {
			t.Fatal(err)
		}
	}
	ahead.Force("a.test", On, noon.Add(20*time.Second))
	tell(ahead, behind)
	if got := behind.Status("a.test", Off, noon).Mode; got != On {
		t.Errorf("after on: %s", got)
	}
	behind.Force("a.test", Auto, noon)
	tell(behind, ahead)
	if got := ahead.Status("a.test", Off, noon).Mode; got != Off {
		t.Errorf("after auto, with off in the config: %s", got)
	}
}

func FuzzNews(f *testing.F) {
	d := NewDetector()
	_, _ = d.News(noon)
	for n := range 500 {
		d.Judge(stranger(d, n, noon.Add(time.Duration(n)*40*time.Millisecond)))
		if n%100 == 99 {
			d.Force("a.test", Auto, noon)
			seed, _ := d.News(noon)
			f.Add(seed)
		}
	}
	f.Fuzz(func(t *testing.T, message []byte) {
		other := &Detector{clients: newTable(64), urls: newTable(64), passes: newTable(64), seen: newTable(64)}
		_ = other.Learn(message, noon)
		other.Judge(stranger(other, 1, noon.Add(time.Minute)))
		for _, site := range other.Sites() {
			if status := other.Status(site, Auto, noon.Add(4*time.Hour)); status.State == Active && !status.Forced {
				t.Errorf("hours later: %+v", status)
			}
		}
	})
}
