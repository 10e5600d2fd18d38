//go:build unix

package e2e

import (
	"bytes"
	"encoding/json"
	"fmt"
	htmltext "html"
	"math/rand/v2"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/records/archive"
	"github.com/riskgate/caddy-riskgate/internal/records/suggest"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

// actor sends requests all week. In its address and path, # is a new number each time.
type actor struct {
	userAgent, address, line string
	every                    time.Duration
}

var (
	wantedActors = []actor{
		{"Stripe/1.0 (+https://stripe.com/docs/webhooks)", "192.0.2.#", "POST /billing/in", 5 * time.Hour},
		{"Go-http-client/2.0", "198.18.7.#", "POST /hooks/deploy", 9 * time.Hour},
		{uptimeCheck["User-Agent"], "198.51.100.7", "HEAD /", 15 * time.Minute},
		{"curl/8.5.0", "198.51.100.8", "GET /healthz", 10 * time.Minute},
		{feedReader["User-Agent"], "198.51.100.9", "GET /blog/feed/", time.Hour},
		{"python-requests/2.32.3", "198.51.100.10", "GET /news.rss", 2 * time.Hour},
		{"okhttp/4.12.0", "198.51.100.11", "POST /api/stock", 24 * time.Hour},
	}
	scrapers = []actor{
		{"python-requests/2.32.3", "203.0.113.1", "GET /product/#", 5 * time.Minute},
		{"python-requests/2.32.3", "203.0.113.1", "GET /api/stock", time.Hour},
		{"curl/8.5.0", "198.19.#.#", "GET /", 5 * time.Minute},
		{"curl/8.5.0", "198.19.0.#", "GET /", 2 * time.Minute},
		{"Scrapy/2.11", "203.0.113.2", "GET /prices", time.Hour},
		{"Go-http-client/1.1", "203.0.113.3", "POST /wp-login.php", 20 * time.Minute},
		{"Go-http-client/1.1", "203.0.113.4", "POST /api/login", 20 * time.Minute},
		{"python-requests/2.32.3", "203.0.113.5", "POST /contact", time.Hour},
		{uptimeCheck["User-Agent"], "198.19.1.#", "GET /product/#", 10 * time.Minute},
		{"Stripe/1.0", "203.0.113.6", "POST /probe/#", time.Hour},
		{"GPTBot/1.2", "203.0.113.7", "GET /blog/feed/", time.Hour},
		{"Nuclei", "203.0.113.8", "GET /health", time.Hour},
		{"Go-http-client/1.1", "203.0.113.9", "GET /.env", time.Hour},
	}
)

// play calls send for each request of the week, actor by actor.
func play(actors []actor, send func(a actor, at time.Time)) {
	random, number := rand.New(rand.NewPCG(1, 2)), regexp.MustCompile("#")
	fill := func(text string) string {
		return number.ReplaceAllStringFunc(text, func(string) string { return fmt.Sprint(1 + random.IntN(40)) })
	}
	start := time.Now().Add(-167 * time.Hour)
	for _, a := range actors {
		for at := start; at.Sub(start) < 167*time.Hour; at = at.Add(a.every) {
			send(actor{userAgent: a.userAgent, address: fill(a.address), line: fill(a.line)}, at.UTC())
		}
	}
}

func accessLogOf(t *testing.T, actors []actor) string {
	var log strings.Builder
	play(actors, func(a actor, at time.Time) {
		fmt.Fprintf(&log, "%s - - [%s] \"%s HTTP/1.1\" 200 5 \"-\" %q\n", a.address, at.Format("02/Jan/2006:15:04:05 -0700"), a.line, a.userAgent)
	})
	return testbed.WriteFile(t, "access.log", log.String())
}

func TestSuggestFindsWhatASiteNeedsInAWeek(t *testing.T) {
	s := serve(t, apiConfig("site shop.test {\nsecret_key "+key+"\n}\nsite other.test"))
	fromLog := func(actors []actor) string {
		output, err := s.Command("riskgate", "suggest", "--config", s.Caddyfile(), "--host", "shop.test", accessLogOf(t, actors)).Output()
		must(t, err)
		return string(output)
	}
	contains(t, "for scrapers alone", fromLog(scrapers), "# None of the", "it asks for many different paths", "it is a crawler", "its path looks like a login")
	everyone := slices.Concat(wantedActors, scrapers)
	printed := fromLog(everyone)
	contains(t, "the evidence", printed, "shop.test: a webhook, refused 34 times", "curl sent GET /healthz 1,002 times from 198.51.100.8, one every 10 minutes")

	c := start(t, config{Servers: testbed.TrustLoopback, Site: gate(printed)})
	pasted := &recipe{c, t, "http://shop.test:" + c.Port}
	for outcome, actors := range map[string][]actor{"app": wantedActors, "block": scrapers} {
		for _, a := range actors {
			pasted.expect(outcome, from(strings.ReplaceAll(a.address, "#", "3"), userAgent(a.userAgent)), strings.ReplaceAll(a.line, "#", "3"))
		}
	}
	c.App.HandleFunc("/product/1", servePage)
	c.App.HandleFunc("/{$}", servePage)
	for _, a := range wantedActors {
		pasted.expect("block", from(strings.ReplaceAll(a.address, "#", "3"), userAgent(a.userAgent)), "GET /product/1", "GET /?p=1", "POST /login")
	}

	// The same week in history, made from the snapshots that the gate really leaves.
	var week bytes.Buffer
	lines, count, recorded := json.NewEncoder(&week), 0, map[string]history.Snapshot{}
	must(t, lines.Encode(archive.Line{Format: 1}))
	play(everyone, func(a actor, at time.Time) {
		if _, isKnown := recorded[a.userAgent]; !isKnown {
			recorded[a.userAgent] = s.Snapshot(s.Get("http://shop.test:"+s.Port+"/first", userAgent(a.userAgent)))
		}
		snapshot := recorded[a.userAgent]
		snapshot.Method, snapshot.Path, _ = strings.Cut(a.line, " ")
		snapshot.RequestID, snapshot.LastRequestTime, snapshot.IP = history.NewRequestID(at), at, netip.MustParseAddr(a.address)
		must(t, lines.Encode(archive.Line{Snapshot: &snapshot}))
		count++
	})
	must(t, lines.Encode(archive.Line{End: &archive.Counts{Snapshots: count}}))
	s.cli("import", testbed.WriteFile(t, "week.jsonl", week.String()))

	var fromHistory, onDashboard []string
	for _, suggestion := range decode[suggest.Report](t, s.cli("suggest", "--site", "shop.test", "--json")).Suggestions {
		fromHistory = append(fromHistory, suggestion.Caddyfile)
		contains(t, "the log's suggestions", printed, strings.ReplaceAll(suggestion.Caddyfile, "\t", "    "))
	}
	equal(t, "suggestions", len(fromHistory), len(wantedActors))
	for _, shown := range regexp.MustCompile(`(?s)<pre>(.*?)</pre>`).FindAllStringSubmatch(s.signIn("key", key).open("suggestions").Text, -1) {
		onDashboard = append(onDashboard, htmltext.UnescapeString(shown[1]))
	}
	equal(t, "the dashboard's", fmt.Sprint(onDashboard), fmt.Sprint(fromHistory))
	lacks(t, "another site's", s.operator("other.test").read("suggestions"), "allow")
}
