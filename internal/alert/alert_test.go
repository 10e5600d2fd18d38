package alert

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/internal/crowd"
	"github.com/riskgate/caddy-riskgate/internal/health"
)

var (
	aCrowd     = OfCrowd(crowd.Status{Site: "a.test", State: crowd.Active, Groups: []string{"at /log"}})
	aSuspicion = OfCrowd(crowd.Status{Site: "a.test", State: crowd.Suspected, Groups: []string{"at /log"}})
	fullDisk   = OfPart(health.Part{Kind: health.Sink, Name: "embedded", Problem: "the disk is full"})
	noRedis    = OfPart(health.Part{Kind: health.State, Name: "redis", Problem: "it is down"})
)

// world is some nodes, their exchange and one receiver, on a clock of its own.
type world struct {
	t      *testing.T
	now    time.Time
	nodes  []*testNode
	isDown bool // the exchange
	posted map[string]posting

	mu       sync.Mutex
	received []Message
	attempts int
}

type posting struct {
	report []byte
	at     time.Time
}

type testNode struct {
	*Announcer
	path       string
	target     *Target
	troubles   []Trouble
	cannotSend bool
}

func newWorld(t *testing.T, names ...string) *world {
	w := &world{t: t, now: time.Date(2027, 1, 1, 0, 0, 0, 0, time.UTC), posted: map[string]posting{}}
	for _, name := range names {
		n := &testNode{path: filepath.Join(t.TempDir(), FileName)}
		n.Announcer = Open(n.path, name, w.now)
		n.target = &Target{id: "hook", name: "1 (http)", sites: []string{""}, send: func(message Message) error {
			w.mu.Lock()
			defer w.mu.Unlock()
			w.attempts++
			if n.cannotSend {
				return errors.New("no route")
			}
			w.received = append(w.received, message)
			return nil
		}}
		w.nodes = append(w.nodes, n)
		w.pass(time.Second)
	}
	return w
}

func (w *world) TradeAlerts(node string, report []byte) (heard [][]byte, ok bool) {
	if w.isDown {
		clear(w.posted)
		return nil, false
	}
	w.posted[node] = posting{report, w.now}
	for other, p := range w.posted {
		if other != node && w.now.Sub(p.at) < 10*time.Second {
			heard = append(heard, p.report)
		}
	}
	return heard, true
}

func (w *world) pass(d time.Duration) {
	for end := w.now.Add(d); w.now.Before(end); w.now = w.now.Add(Interval) {
		for _, n := range slices.Backward(w.nodes) {
			n.Step(Config{Targets: []*Target{n.target}, Exchange: w, Logger: zap.NewNop()}, n.troubles, w.now)
			n.underWay.Wait()
		}
	}
}

// hold gives every node the same troubles for a while.
func (w *world) hold(d time.Duration, troubles ...Trouble) {
	for _, n := range w.nodes {
		n.troubles = troubles
	}
	w.pass(d)
}

func (w *world) expect(want string) {
	w.t.Helper()
	var got []string
	for _, message := range w.received {
		got = append(got, message.Kind+" "+message.State)
	}
	if strings.Join(got, ", ") != want {
		w.t.Fatalf("got %q, want %q", strings.Join(got, ", "), want)
	}
}

func TestNodesSendOneMessageBetweenThem(t *testing.T) {
	w := newWorld(t, "a", "b", "c")
	w.hold(time.Second, aCrowd)
	w.hold(time.Minute)
	w.expect("")
	w.hold(time.Minute, aSuspicion)
	w.hold(time.Minute, aCrowd)
	w.hold(time.Minute)
	w.expect("crowd suspected, crowd begun, crowd ended")
}

func TestATroubleLastsWhileAnyNodeHasIt(t *testing.T) {
	w := newWorld(t, "a", "b")
	w.nodes[1].troubles = []Trouble{fullDisk}
	w.pass(time.Minute)
	w.expect("sink failing")
	if text := w.received[0].Text; !strings.Contains(text, "on b: the disk is full") {
		t.Errorf("the message does not name the node and the cause: %s", text)
	}
	w.nodes[0].troubles, w.nodes[1].troubles = []Trouble{fullDisk}, nil
	w.pass(time.Minute)
	w.expect("sink failing")
	w.hold(time.Minute)
	w.expect("sink failing, sink recovered")
}

func TestAnotherNodeTakesOver(t *testing.T) {
	w := newWorld(t, "a", "b", "c")
	w.nodes[0].cannotSend = true
	w.hold(10*time.Second, aCrowd)
	w.expect("crowd begun")
	w.nodes = w.nodes[2:]
	w.hold(time.Minute, aCrowd)
	w.hold(time.Minute)
	w.expect("crowd begun, crowd ended")
}

func TestTheSharedStoresOwnFailureIsTold(t *testing.T) {
	w := newWorld(t, "a", "b")
	w.nodes[1].troubles = []Trouble{fullDisk}
	w.pass(time.Minute)
	w.isDown = true
	w.nodes[0].troubles, w.nodes[1].troubles = []Trouble{noRedis}, []Trouble{noRedis, fullDisk}
	w.pass(50 * time.Second)
	w.isDown = false
	w.nodes[0].troubles, w.nodes[1].troubles = nil, []Trouble{fullDisk}
	w.pass(time.Minute)
	w.expect("sink failing, state failing, state recovered")

	w.isDown, w.nodes, w.received = true, w.nodes[1:], nil // The sender dies with it.
	w.hold(70*time.Second, noRedis, fullDisk)
	w.expect("state failing")
}

func TestAFlappingStateSendsFewAndEndsTrue(t *testing.T) {
	for period, most := range map[time.Duration]int{20 * time.Second: 3, 5 * time.Minute: 5, 20 * time.Minute: 7} {
		w := newWorld(t, "a")
		for range 10 {
			w.hold(period, fullDisk)
			if last := w.received[len(w.received)-1]; last.State != "failing" {
				t.Fatalf("every %v: while it fails, the last message says %s", period, last.State)
			}
			w.hold(period)
		}
		if len(w.received) > most {
			t.Errorf("every %v: %d messages", period, len(w.received))
		}
		w.hold(time.Hour)
		if last := w.received[len(w.received)-1]; last.State != "recovered" {
			t.Errorf("every %v: in the end, the last message says %s", period, last.State)
		}
		w.now, w.received = w.now.Add(flapMemory+time.Minute), nil
		w.hold(10*time.Second, fullDisk)
		w.hold(10 * time.Second)
		w.expect("sink failing, sink recovered")
	}
}

func TestAFailedDeliveryIsTriedAgainAndShown(t *testing.T) {
	w := newWorld(t, "a")
	n := w.nodes[0]
	problem := func() string { return n.Health([]*Target{n.target})[0].Problem }
	n.cannotSend = true
	w.hold(time.Minute, aCrowd)
	w.hold(time.Hour)
	if !strings.Contains(problem(), "no route") || w.attempts > 25 {
		t.Errorf("after %d attempts, the problem is %q", w.attempts, problem())
	}
	n.cannotSend = false
	w.hold(6 * time.Minute)
	w.expect("crowd begun, crowd ended")
	if problem() != "" {
		t.Errorf("the problem stays: %s", problem())
	}
}

func TestALongTroubleIsToldOnceAWeek(t *testing.T) {
	w := newWorld(t, "a")
	w.hold(time.Minute, fullDisk)
	w.now = w.now.Add(entryLifetime)
	w.hold(time.Minute, fullDisk)
	w.expect("sink failing, sink failing")
}

func TestARestartRepeatsNothingAndLosesNothing(t *testing.T) {
	feed := func(problem string) Trouble {
		return OfPart(health.Part{Kind: health.Feed, Name: "tor", Problem: problem})
	}
	w := newWorld(t, "a")
	n := w.nodes[0]
	w.hold(time.Minute, feed(health.NotFetchedYet))
	w.expect("")
	w.hold(time.Minute, feed("404"))
	n.Announcer = Open(n.path, "a", w.now)
	w.hold(time.Minute, feed(health.NotFetchedYet))
	w.hold(time.Minute, feed("404"))
	n.Announcer = Open(n.path, "a", w.now)
	w.hold(time.Minute)
	w.expect("feed failing, feed recovered")
}

func TestTheFirstFormatOpensAndDamageIsSurvived(t *testing.T) {
	const first = `{"format":1,"entries":[{"target":"hook","subject":{"kind":"crowd","name":"a.test"},"level":3,` +
		`"message":{"time":"2026-12-31T23:00:00Z"},"written":"2026-12-31T23:00:02Z","sent":true,"lulls":0,"version":2}]}`
	for content, want := range map[string]string{first: "crowd ended", first[:90]: ""} {
		w := newWorld(t, "a")
		n := w.nodes[0]
		if err := os.WriteFile(n.path, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		n.Announcer = Open(n.path, "a", w.now)
		w.hold(time.Minute)
		w.expect(want)
	}
}

func TestAVisitorsTextMakesNoMentionOrLink(t *testing.T) {
	app := health.Part{Name: "a.test", Note: "client \"<!channel> @everyone [pay](https://evil.test)\r\nBcc: x\""}
	text := OfStrain(app).message(time.Now()).Text
	for _, markup := range []string{"<!", "@", "](", "://", "\nBcc"} {
		if strings.Contains(text, markup) {
			t.Errorf("%q is in: %s", markup, text)
		}
	}
}
