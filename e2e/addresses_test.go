package e2e

import (
	"crypto/tls"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/riskgate/caddy-riskgate/internal/intel/ipintel/mmdbtest"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

func ipList(t *testing.T, kind, content string) string {
	return "ip_list " + kind + " " + testbed.WriteFile(t, kind+".txt", content) + "\n"
}

func TestAllSevenConnectionTypes(t *testing.T) {
	c := start(t, withWorld(t, config{Site: gate(), Riskgate: ipList(t, "vpn", "192.0.2.1\n192.0.2.2\nbroken") + ipList(t, "relay", "192.0.2.2") +
		ipList(t, "proxy", "192.0.2.3") + ipList(t, "mobile", "192.0.2.4") + ipList(t, "abuser", "192.0.2.0/29\n10.0.0.0/8") + ipList(t, "datacenter", "AS64500")}))
	c.WaitForLog(`line 3: \"broken\"`)
	for address, want := range map[string]string{
		torExit: "tor challenge [Tor]", "192.0.2.1": "vpn challenge [VPN Abuser]", "192.0.2.2": "privacy_relay allow []", "192.0.2.3": "proxy challenge [Proxy Abuser]",
		"192.0.2.4": "mobile challenge [Abuser]", "8.8.8.8": "direct allow []", "10.0.0.1": "unknown allow []", germanHome: "unknown allow [Datacenter]",
	} {
		s := c.Snapshot(c.Get("/", from(address, chrome)))
		equal(t, address, fmt.Sprint(s.ConnectionType, " ", s.Decision, " ", s.Signals), want)
	}
	equal(t, "a country with no set-up", c.Snapshot(c.Get("/", from("8.8.8.8", chrome))).Country, "United States")
}

func TestAListFileIsFollowed(t *testing.T) {
	t.Parallel()
	path := testbed.WriteFile(t, "abusers.txt", "127.0.0.1")
	c := start(t, config{Riskgate: "ip_list abuser " + path, Site: gate()})
	equal(t, "listed", c.Get("/", chrome).Outcome(), "challenge")
	must(t, os.WriteFile(path, []byte("# nobody\n"), 0o600))
	testbed.Eventually(t, "the address to be let in", func() bool { return c.Get("/", chrome).Outcome() == "app" })
}

func TestFetchedListsNeverDelayStartAndSurviveBadAnswers(t *testing.T) {
	release := make(chan struct{})
	var fetches atomic.Int32
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fetches.Add(1)
		switch r.URL.Path {
		case "/tor":
			<-release
			fmt.Fprint(w, "127.0.0.1")
		case "/page":
			fmt.Fprint(w, "<html>127.0.0.1</html>")
		case "/country.mmdb":
			_, _ = w.Write(mmdbtest.Bytes(t, mmdbtest.Records{"127.0.0.0/8": {"country_code": "SE"}}))
		}
	}))
	defer server.Close()
	c := testbed.New(t, config{Site: gate(), Riskgate: fmt.Sprintf("ip_list tor %[1]s/tor\nip_list vpn %[1]s/page %[1]s/empty?key=hunter2\nmmdb %[1]s/country.mmdb", server.URL)})
	must(t, c.Command("validate", "--config", c.Caddyfile()).Run())
	equal(t, "fetches by validate", fetches.Load(), 0)

	c.Run()
	equal(t, "while the list hangs", c.Get("/", chrome).Outcome(), "app")
	close(release)
	loaded := func() bool {
		s := c.Snapshot(c.Get("/", chrome))
		return fmt.Sprint(s.Signals, s.CountryCode) == "[Tor]SE"
	}
	testbed.Eventually(t, "the list and the database", loaded)
	c.WaitForLog("it is a web page")
	c.WaitForLog("the list is empty")
	c.Stop()
	lacks(t, "the log", c.Log(), "hunter2")

	server.Close()
	c.Run()
	testbed.Eventually(t, "the copies on disk", loaded)
}

func TestDefaultFeeds(t *testing.T) {
	// A proxy stands in for the internet. It has the Tor list and the databases, and refuses the rest.
	files := map[string][]byte{
		"torbulkexitlist":   []byte("127.0.0.1\n"),
		"user-country.mmdb": mmdbtest.Bytes(t, mmdbtest.Records{"8.8.0.0/16": {"country_code": "NZ"}}),
		"origin-asn.mmdb":   mmdbtest.Bytes(t, mmdbtest.Records{"8.8.0.0/16": {"autonomous_system_number": 64500, "autonomous_system_organization": "Example Net"}}),
	}
	tor := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if strings.Contains(r.URL.Path, "/releases/") { // as GitHub does
			http.Redirect(w, r, "/assets/"+path.Base(r.URL.Path), http.StatusFound)
			return
		}
		_, _ = w.Write(files[path.Base(r.URL.Path)])
	}))
	tor.TLS = &tls.Config{Certificates: []tls.Certificate{testbed.Certificate(t)}, MinVersion: tls.VersionTLS12}
	tor.StartTLS()
	defer tor.Close()
	var asked sync.Map
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if asked.Store(r.Host, true); r.Host != "check.torproject.org:443" && r.Host != "github.com:443" {
			w.WriteHeader(http.StatusBadGateway)
			return
		}
		upstream, err := net.Dial("tcp", tor.Listener.Addr().String())
		if err != nil {
			return
		}
		defer upstream.Close()
		client, _, _ := http.NewResponseController(w).Hijack()
		defer client.Close()
		fmt.Fprint(client, "HTTP/1.1 200 OK\r\n\r\n")
		go func() { _, _ = io.Copy(upstream, client) }()
		_, _ = io.Copy(client, upstream)
	}))
	defer proxy.Close()

	c := start(t, config{Servers: testbed.TrustLoopback, Site: gate(),
		Riskgate: "feeds default\nmmdb " + mmdbtest.File(t, mmdbtest.Records{"8.8.4.0/24": {"country_code": "FR"}}),
		Env:      []string{"HTTPS_PROXY=" + proxy.URL, "NO_PROXY=", "no_proxy=", "SSL_CERT_FILE=" + testbed.AuthorityFile(t)}})
	testbed.Eventually(t, "the Tor list", func() bool { return c.Get("/", chrome).Outcome() == "challenge" })
	for _, host := range []string{"mask-api.icloud.com", "ip-ranges.amazonaws.com", "developers.google.com", "www.bing.com"} {
		testbed.Eventually(t, "a fetch from "+host, func() bool { _, ok := asked.Load(host + ":443"); return ok })
	}
	equal(t, "a crawler whose list failed", c.Get("/", header{"User-Agent": "bingbot/2.0"}).Outcome(), "app")
	place := func(address string) string {
		s := c.Snapshot(c.Get("/", from(address, chrome)))
		return fmt.Sprint(s.CountryCode, " ", s.ASN)
	}
	testbed.Eventually(t, "the databases", func() bool { return place("8.8.8.8") == "NZ 64500" })
	equal(t, "where the operator's database knows better", place("8.8.4.4"), "FR 64500")
	equal(t, "where only the built-in data knows", place("193.0.6.139"), "NL 3333")
	contains(t, "status", (&server{t: t, Caddy: c}).cli("status"), "DB-IP Lite, RouteViews and NRO (built in)", " days old")
}

func compactJSON(t *testing.T, text string) string {
	t.Helper()
	var value any
	if err := json.Unmarshal([]byte(text), &value); err != nil {
		t.Fatalf("%v: %s", err, text)
	}
	compact, _ := json.Marshal(value)
	return string(compact)
}

func TestTheIPRoute(t *testing.T) {
	dns := testbed.StartDNS(t, testbed.PTR("3.5.1.1", "s3.cloud.example"), "s3.cloud.example. A 3.5.1.1")
	c := start(t, config{Resolver: dns.Address, Site: gate() + "riskgate_api", Riskgate: twoTenants +
		"mmdb " + mmdbtest.File(t, mmdbtest.Records{"3.5.0.0/16": {"asn": "AS16509", "as_name": "AMAZON-02", "as_domain": "amazon.com", "country_code": "US"}}) + "\n" +
		ipList(t, "aws", `{"prefixes":[{"ip_prefix":"3.5.0.0/19","region":"us-east-1"}]}`) + ipList(t, "tor", "2001:db8::7")})
	call := func(path, authorization string) (status int, data, problem, enrichment string) {
		response := c.Get("/v1/ip/"+path, curl.With("Authorization", authorization))
		var envelope struct {
			Version     string
			Data, Error json.RawMessage
			Metadata    map[string]json.RawMessage
		}
		must(t, json.Unmarshal([]byte(response.Text), &envelope))
		if envelope.Version != "1" || !strings.HasPrefix(string(envelope.Metadata["request_id"]), `"req_`) || envelope.Metadata["processing_time_ms"] == nil ||
			(string(envelope.Data) == "null") == (string(envelope.Error) == "null") {
			t.Errorf("not the envelope: %s", response.Text)
		}
		return response.StatusCode, compactJSON(t, string(envelope.Data)), string(envelope.Error), string(envelope.Metadata["enrichment"])
	}

	_, data, _, enrichment := call("2001:db8::7", "Bearer "+key)
	equal(t, "base lookup", data, compactJSON(t, `{"ip": "2001:db8::7", "ip_version": 6, "location": {"country": null}, "flags": ["tor"],
		"network": {"asn": null, "org": null, "hostname": null, "hostname_verified": null, "cloud_provider": null, "cloud_region": null},
		"type": {"datacenter": null, "hosting": null, "isp": null, "mobile": null, "cloud": false},
		"risk": {"proxy": null, "vpn": null, "tor": true, "residential_proxy": null, "scanner": null}}`))
	equal(t, "its enrichment", enrichment, `{"requested":[],"resolved":[],"credits":1}`)
	equal(t, "its DNS questions", dns.Questions(), 0)

	_, data, _, enrichment = call("3.5.1.1?include=region,company,rdns", "bearer "+key)
	equal(t, "enriched", data, compactJSON(t, `{"ip": "3.5.1.1", "ip_version": 4, "location": {"country": "US"}, "flags": ["datacenter", "hosting", "cloud"],
		"network": {"asn": 16509, "org": "AMAZON-02", "hostname": "s3.cloud.example", "hostname_verified": true, "cloud_provider": "aws", "cloud_region": "us-east-1"},
		"company": {"name": "AMAZON-02", "website": "https://amazon.com", "country": null, "category": "Hosting and Cloud Provider", "confidence": "high"},
		"type": {"datacenter": true, "hosting": true, "isp": null, "mobile": null, "cloud": true},
		"risk": {"proxy": null, "vpn": null, "tor": false, "residential_proxy": null, "scanner": null}}`))
	const all = `{"requested":["region","company","rdns"],"resolved":["region","company","rdns"],`
	equal(t, "its enrichment", enrichment, all+`"cache":{"rdns":"miss"},"credits":2}`)
	_, _, _, enrichment = call("3.5.1.1?include=all", "Bearer "+key)
	equal(t, "the second time", enrichment, all+`"cache":{"rdns":"hit"},"credits":1}`)
	_, data, _, enrichment = call("192.0.2.1?include=company", "Bearer "+key)
	contains(t, "an unknown company", data+enrichment, `"company":null`, `"skipped":["company"]`)

	for _, test := range []struct{ path, authorization, want string }{
		{"nonsense", "Bearer " + key, `400 {"code":"VALIDATION_ERROR","message":"ip is not a valid IPv4 or IPv6 address"}`},
		{"3.5.1.1?include=weather", "Bearer " + key, `400 {"code":"VALIDATION_ERROR"`},
		{"3.5.1.1", "", `401 {"code":"MISSING_KEY"`},
		{"3.5.1.1", "Bearer wrong", `401 {"code":"INVALID_KEY"`},
	} {
		status, _, problem, _ := call(test.path, test.authorization)
		contains(t, test.path, fmt.Sprint(status, " ", problem), test.want)
	}
}
