//go:build unix

package e2e

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/apps"
	"github.com/riskgate/caddy-riskgate/internal/replay"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

// offline is a config that is never run.
func offline(t *testing.T, cfg config) *server { return &server{t: t, Caddy: testbed.New(t, cfg)} }

func (s *server) replay(args ...string) string {
	return s.cli(append([]string{"replay", "--config", s.Caddyfile()}, args...)...)
}

func (s *server) tally(args ...string) string {
	s.t.Helper()
	output := s.replay(append(args, "--json")...)
	r := decode[replay.Report](s.t, output[max(strings.Index(output, `{"lines"`), 0):])
	return fmt.Sprintf("%d allowed, %d challenged, %d blocked, %d undecided, %d unguarded", r.Allowed, r.Challenged, r.Blocked, r.Undecided, r.Unguarded)
}

func TestReplayAgreesWithTheLiveGate(t *testing.T) {
	live := withWorld(t, config{Global: "log copy {\noutput file $DIR/all.log\n}", Sites: `
		(guard) {
			riskgate {
				allow feeds
				rule office allow {
					client_ip 192.0.2.0/24
				}
				rule keyed allow {
					header X-Partner yes
				}
				rule germans +60 {
					expression {riskgate.country} == "DE" && {http.request.uri.path} != "/feed.xml"
				}
			}
		}
		http://site.test:$PORT {
			log
			handle /open/* {
				respond open
			}
			handle_path /app/* {
				riskgate /admin {
					rule shut block {
						query debug=1
					}
				}
				reverse_proxy $APP
			}
			handle {
				import guard
				reverse_proxy $APP
			}
		}
		http://other.test:$PORT {
			log
			respond other
		}`})
	s := &server{t: t, Caddy: start(t, live)}
	outcomes := map[string]int{}
	for _, host := range []string{"site.test", "other.test"} {
		for _, path := range []string{"/", "/open/x", "/app/admin", "/app/admin?debug=1", "/app/else", "/feed.xml", "/robots.txt"} {
			for _, client := range []header{chrome, fetch, suspicious, curl, curl.With("X-Partner", "yes"), {"User-Agent": "Feedly/1.0"}, {}} {
				for _, address := range []string{berlin, torExit, germanHome, "2001:db8::1"} {
					response := s.Get("http://"+host+":"+s.Port+path, from(address, client).With("X-Forwarded-Proto", "https"))
					outcomes[map[bool]string{true: response.Outcome()}[response.RequestID() != ""]]++
				}
			}
		}
	}
	log := filepath.Join(s.Dir, "all.log")
	testbed.Eventually(t, "the log", func() bool { text, _ := os.ReadFile(log); return bytes.Count(text, []byte("handled request")) == 392 })
	equal(t, "beside the live server", s.tally(log), fmt.Sprintf("%d allowed, %d challenged, %d blocked, 0 undecided, %d unguarded", outcomes["app"], outcomes["challenge"], outcomes["block"], outcomes[""]))
	want := s.tally(log)
	live.Sites = strings.Replace(live.Sites, "import guard", "map {path} {unused} {\n/ x\n}\nimport guard", 1)
	s.Configure(live)
	equal(t, "with a handler that needs a context for each request", s.tally(log), want)
	contains(t, "the report", s.replay(log, "--list"), "Not requests", "Rule shut matched", "AutomationTool", "/app/admin", "AS64500 Example Net", "GET site.test/feed.xml")
}

func combinedLine(address string, at time.Time, path, agent string) string {
	return fmt.Sprintf(`%s - - [%s] "GET %s HTTP/1.0" 200 5 "-" "%s"`+"\n", address, at.Format("02/Jan/2006:15:04:05 -0700"), path, agent)
}

var lastYear = time.Date(2025, 3, 1, 12, 0, 0, 0, time.UTC)

func TestReplayHoldsNothingAgainstARequestThatItsLogLacks(t *testing.T) {
	feed := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { t.Error("replay fetched a feed") }))
	defer feed.Close()
	s := offline(t, config{Riskgate: "ip_list tor " + feed.URL + "\nsink postgres {env.UNSET}\nsite site.test {\nsecret_key {env.UNSET}\n}", Sites: "site.test:$PORT {\n" + gate("token required",
		rule("partners", "allow", "header X-Partner yes", "path /api/*"), rule("no-language", "block", "not header Accept-Language *"),
		rule("no-session", "block", "expression {http.request.cookie.session} == ''"), rule("wget", "block", "header User-Agent Wget*")) + "}"})
	log := ""
	for _, line := range [][2]string{{"/", chrome["User-Agent"]}, {"/api/x", chrome["User-Agent"]}, {"/", "curl/8.5.0"}, {"/api/x", "curl/8.5.0"}, {"/robots.txt", "Wget/1.21"}, {"/", "-"}} {
		log += combinedLine(berlin, lastYear, line[0], line[1])
	}
	path := testbed.WriteFile(t, "access.log", log+"rubbish\n")
	equal(t, "the tally", s.tally(path), "2 allowed, 1 challenged, 2 blocked, 1 undecided, 0 unguarded")
	contains(t, "the report", s.replay(path), "line 7: it is in neither", "token required", "only the User-Agent", "Feeds that have no copy", "2025-03-01 12:00:00")
	if _, err := os.Stat(filepath.Join(s.Dir, "riskgate")); err == nil {
		t.Error("replay wrote to data_dir")
	}
}

func TestReplayLeavesUndecidedWhatALiveGateMightLetIn(t *testing.T) {
	s := offline(t, config{Resolver: "127.0.0.1:" + testbed.FreePort(), Sites: "site.test:$PORT {\n@app header X-App yes\nhandle @app {\nriskgate {\nmonitor\n}\n}\nhandle {\n" +
		"riskgate {\npreset_rate 2\nhigh_rate 10\n" + rule("office", "allow", "client_ip "+tokyo) + "}\n}\n}"})
	repeated := func(times int, address string, h header) string {
		headers := http.Header{}
		for name, value := range h {
			headers.Set(name, value)
		}
		return testbed.WriteFile(t, "log", strings.Repeat(encode(object{"ts": lastYear.Unix(), "size": 1, "request": object{
			"remote_ip": address, "proto": "HTTP/2.0", "method": "GET", "host": "site.test", "uri": "/", "headers": headers, "tls": object{}}})+"\n", times))
	}
	for log, want := range map[string]string{
		repeated(1, tokyo, curl): "1 allowed, 0 challenged, 0 blocked, 0 undecided",
		repeated(5, berlin, header{"User-Agent": "Mozilla/5.0 (compatible; Googlebot/2.1; +http://www.google.com/bot.html)"}): "2 allowed, 0 challenged, 0 blocked, 3 undecided",
		repeated(9, berlin, chrome):                                                    "5 allowed, 4 challenged, 0 blocked, 0 undecided",
		repeated(9, berlin, with("REDACTED")):                                          "5 allowed, 0 challenged, 0 blocked, 4 undecided",
		testbed.WriteFile(t, "log", combinedLine(berlin, lastYear, "/", "curl/8.5.0")): "0 allowed, 0 challenged, 0 blocked, 1 undecided",
	} {
		equal(t, "the tally", s.tally(log), want+", 0 unguarded")
	}
}

func TestReplayAndSuggestRunUnderEveryProfile(t *testing.T) {
	log := combinedLine(berlin, lastYear, "/", "WordPress/6.8; https://other.test") + combinedLine(berlin, lastYear, "/private", "curl/8.5.0")
	path := testbed.WriteFile(t, "access.log", log)
	for _, app := range apps.Names() {
		s := offline(t, config{Sites: "site.test:$PORT {\n" + gate("app "+app) + "}"})
		printed := s.replay(path, "--list") + s.cli("suggest", "--config", s.Caddyfile(), path)
		contains(t, app, printed, "/private")
		lacks(t, app, strings.ToLower(printed), "error", "nil pointer", "panic")
	}
}

func TestReplayRunsOnTheLogsClock(t *testing.T) {
	s := offline(t, config{Sites: "site.test:$PORT {\nriskgate {\nallow monitors\npreset_rate 10\n}\n}\nother.test:$PORT {\nriskgate\n}"})
	logOf := func(gap time.Duration) string {
		var zipped bytes.Buffer
		w := gzip.NewWriter(&zipped)
		for n := range 100 {
			fmt.Fprint(w, combinedLine(berlin, lastYear.Add(time.Duration(n)*gap), "/", "Mozilla/5.0+(compatible; UptimeRobot/2.0; http://www.uptimerobot.com/)"))
		}
		must(t, w.Close())
		return zipped.String()
	}
	slow := testbed.WriteFile(t, "slow.gz", logOf(time.Minute))
	equal(t, "one a minute", s.tally(slow, "--host", "site.test"), "100 allowed, 0 challenged, 0 blocked, 0 undecided, 0 unguarded")
	equal(t, "all at once", s.tally(testbed.WriteFile(t, "fast.gz", logOf(0)), "--host", "site.test"), "10 allowed, 0 challenged, 90 blocked, 0 undecided, 0 unguarded")
	for want, args := range map[string][]string{
		"give --host, as one of": {slow}, "no such file": {slow + "x"}, "is a folder": {s.Dir}, "no request was found": {testbed.WriteFile(t, "empty", "")},
		"cut short": {testbed.WriteFile(t, "cut.gz", logOf(time.Minute)[:300]), "--host", "site.test"},
	} {
		contains(t, "a mistake", s.replay(args...), "failed: ", want)
	}
	contains(t, "no gate", offline(t, config{Site: "respond hi"}).replay(slow), "failed: ", "no riskgate directive")
}

// BenchmarkReplay times the whole command, on logs in which a fifth of the requests are refused. Run it with -benchtime 1x.
func BenchmarkReplay(b *testing.B) {
	const lines = 500_000
	c := testbed.New(b, config{Riskgate: benchSources(b), Sites: "site.test:$PORT {\nriskgate {\n" + rule("admin", "challenge", "path /admin/*") + "}\nreverse_proxy $APP\n}"})
	for _, format := range []string{"combined", "json", "json.gz"} {
		var log bytes.Buffer
		for n := range lines {
			h, at, path := benchClient(n%benchAddresses, map[bool]header{true: curl, false: chrome}[n%5 == 0]), lastYear.Add(time.Duration(n)*time.Millisecond), fmt.Sprint("/item/", n%5000)
			if format == "combined" {
				log.WriteString(combinedLine(h["X-Forwarded-For"], at, path, h["User-Agent"]))
				continue
			}
			headers := http.Header{}
			for name, value := range h {
				headers.Set(name, value)
			}
			fmt.Fprintf(&log, `{"level":"info","ts":%.6f,"logger":"http.log.access","msg":"handled request","request":{"remote_ip":"10.0.0.1","remote_port":"41342","client_ip":%q,"proto":"HTTP/2.0","method":"GET","host":"site.test","uri":%q,"headers":%s,`+
				`"tls":{"resumed":false,"version":772,"cipher_suite":4865,"proto":"h2","server_name":"site.test"}},"bytes_read":0,"user_id":"","duration":0.0009,"size":10900,"status":200,"resp_headers":{"Server":["Caddy"],"Content-Type":["text/html"]}}`+"\n",
				float64(at.UnixMicro())/1e6, h["X-Forwarded-For"], path, encode(headers))
		}
		if format == "json.gz" {
			var zipped bytes.Buffer
			w, _ := gzip.NewWriterLevel(&zipped, gzip.BestSpeed)
			_, _ = log.WriteTo(w)
			must(b, w.Close())
			log = zipped
		}
		command := c.Command("riskgate", "replay", "--json", "--config", c.Caddyfile(), testbed.WriteFile(b, "log", log.String()))
		began := time.Now()
		output, err := command.Output()
		b.ReportMetric(lines/time.Since(began).Seconds(), format+"-lines/s")
		must(b, err)
		contains(b, "the report", string(output), `"lines":500000`, `"blocked":100000`, `"unreadable":0`)
	}
	b.ReportMetric(0, "ns/op")
}
