//go:build unix

package compat

import (
	"cmp"
	"net"
	"net/netip"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/intel/ipintel/mmdbtest"
	"github.com/riskgate/caddy-riskgate/internal/state"
	"github.com/riskgate/caddy-riskgate/internal/store/ledger"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

const googlebotAddress = "198.51.100.7"

// recordDecisions has a real Caddy decide in each way that it can, since stored snapshots
// are later told apart by the words of their Reason. It returns what the two sinks wrote.
func recordDecisions(t *testing.T) (file, log string) {
	countries := mmdbtest.File(t, mmdbtest.Records{"192.0.2.0/24": {"asn": "AS64496", "as_name": "Example Net", "country_code": "DE"}})
	silentDNS := got(net.ListenPacket("udp", "127.0.0.1:0"))(t)
	defer silentDNS.Close()
	c := testbed.New(t, testbed.Config{
		Resolver: silentDNS.LocalAddr().String(),
		Servers:  testbed.TrustLoopback,
		Riskgate: `sink file $DIR/file.jsonl
			sink log
			site ` + domain + ` site.test
			mmdb ` + countries + `
			ip_list googlebot ` + testbed.WriteFile(t, "googlebot.txt", googlebotAddress),
		Site: `route {
			riskgate /monitored {
				monitor
			}
			riskgate /members {
				token required
			}
			riskgate /strict {
				on_challenge block
			}
			riskgate /login risk {
				user header X-User
				on_error block
			}
			@rest not path /monitored /members /strict /login
			riskgate @rest {
				allow monitors
				block ai
				preset_rate 1
				rule closed block {
					path /closed
				}
				rule doubtful +60 {
					path /doubtful
				}
			}
		}`,
	})
	damageAccounts(t, filepath.Join(c.Dir, "riskgate"))
	c.Run()

	send := func(path string, header testbed.Header) *testbed.Response {
		return c.Get(path, header.With("X-Forwarded-For", cmp.Or(header["X-Forwarded-For"], "192.0.2.1"), "X-Forwarded-Proto", "http"))
	}
	uptimeRobot := testbed.Header{"User-Agent": "Mozilla/5.0+(compatible; UptimeRobot/2.0; http://www.uptimerobot.com/)"}
	send("/", testbed.Chrome)
	send("/", testbed.Curl)
	cookie := c.EarnPass(send("/", testbed.Suspicious))
	send("/", testbed.Suspicious.With("Cookie", cookie))
	send("/members", testbed.Chrome)
	send("/monitored", testbed.Curl)
	send("/strict", testbed.Suspicious)
	send("/closed", testbed.Chrome)
	send("/doubtful", testbed.Chrome)
	send("/robots.txt", testbed.Curl)
	send("/", uptimeRobot)
	send("/", uptimeRobot)
	send("/", testbed.Header{"User-Agent": "Mozilla/5.0 (compatible; GPTBot/1.2; +https://openai.com/gptbot)"})
	send("/", testbed.Header{"User-Agent": "Mozilla/5.0 (compatible; AhrefsBot/7.0; +http://ahrefs.com/robot/)"})
	send("/", testbed.Header{"User-Agent": "Mozilla/5.0 (compatible; bingbot/2.0; +http://www.bing.com/bingbot.htm)"})
	send("/doubtful", testbed.Header{"User-Agent": "Mozilla/5.0 (compatible; Googlebot/2.1; +http://www.google.com/bot.html)", "X-Forwarded-For": googlebotAddress})
	send("/login", testbed.Chrome.With("X-User", "ann"))
	c.Send(testbed.Request{Method: "OPTIONS", URL: "/", Header: testbed.Curl.With("Origin", "https://app.example", "Access-Control-Request-Method", "POST")})
	c.Stop()

	file = read(t, filepath.Join(c.Dir, "file.jsonl"))
	for _, words := range []string{
		"is below the challenge threshold", "reached the challenge threshold", "reached the block threshold", "on_challenge is block",
		"Cleared by a solved challenge", "MissingToken", "Rule closed matched", "Rule doubtful", "The path is open", "CORS preflights",
		`monitors is allowed"`, "over its rate", "ai-training is blocked", "has proved who it is", "has not come yet", "on_error",
	} {
		if !strings.Contains(file, words) {
			t.Fatalf("no snapshot says %q", words)
		}
	}
	return file, sinkLines(c.Log())
}

// damageAccounts makes every login an internal fault, by storing a key ring that is not CBOR.
func damageAccounts(t *testing.T, dataDir string) {
	records := got(ledger.Open(ledgerConfig(dataDir)))(t)
	must(t, records.Update(t.Context(), state.Key{}, then, func([]byte) (*state.Record, error) {
		return &state.Record{Value: []byte{0xff}, Expires: then.Add(decades)}, nil
	}))
	must(t, records.Close())
}

// fullSnapshot has every field set, each to a value of its own.
func fullSnapshot(t *testing.T) *history.Snapshot {
	s := &history.Snapshot{
		RequestID: history.NewRequestID(then), LastRequestTime: then,
		SessionID: uuid.New(), CookieID: uuid.New(), DeviceID: uuid.New(), VisitorID: uuid.New(), UserHID: "zoë",
		IP: netip.MustParseAddr("2001:db8::1"), Country: "Japan", CountryCode: "JP", ASN: 4200000000, Network: "Example KK", ConnectionType: "vpn",
		OS: "Linux", Browser: "Firefox", DeviceType: "desktop", UserAgent: `Mozilla/5.0 "<quoted>"`, Bot: "scanner", JA4: "t13d1516h2_8daaf6152771_02713d6af862",
		Decision: "challenge", Monitor: true, ChallengeBlocked: true, Cause: "rule", Reason: "Rule admin matched", Rule: "admin", Token: "expired",
		Score: 60, Signals: []string{"NewCountry"}, Details: []history.Detail{{Value: 75, Description: "A new country"}, {Value: -15, Description: "Rule office"}},
		Source: history.SourceAPI, Site: domain, Host: "www." + domain, Method: "POST", Path: "/login;", Protocol: "HTTP/3.0",
		Event: "login", EventStatus: "FAILED", CustomFields: map[string]string{"plan": "free", "city": "東京"},
	}
	requireEveryField(t, *s)
	return s
}

// requireEveryField keeps a later release from leaving a new field out of its fixtures.
func requireEveryField(t *testing.T, value any) {
	t.Helper()
	for field, held := range reflect.ValueOf(value).Fields() {
		if held.IsZero() {
			t.Fatalf("give %T.%s a value", value, field.Name)
		}
	}
}
