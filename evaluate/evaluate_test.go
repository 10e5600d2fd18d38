package evaluate

import (
	"fmt"
	"net/http"
	"net/netip"
	"strings"
	"testing"

	"github.com/riskgate/caddy-riskgate/internal/ipintel"
)

const (
	blink   = " AppleWebKit/537.36 (KHTML, like Gecko) "
	firefox = "Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0"
)

func chrome(version int) string {
	return fmt.Sprintf("Mozilla/5.0 (Windows NT 10.0; Win64; x64)%sChrome/%d.0.0.0 Safari/537.36", blink, version)
}

func safari(version string) string {
	return "Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15_7) AppleWebKit/605.1.15 (KHTML, like Gecko) Version/" + version + " Safari/605.1.15"
}

// pageLoad is Chrome's request over HTTPS, with changes. A name that ends in *
// removes every header that starts so, and names that start with : set fields.
func pageLoad(changes ...string) *Request {
	req := &Request{Method: "GET", Scheme: "https", Header: http.Header{
		"User-Agent": {chrome(150)}, "Sec-Ch-Ua": {`"Not.A/Brand";v="99", "Chromium";v="150"`}, "Sec-Ch-Ua-Platform": {`"Windows"`},
		"Accept": {"text/html"}, "Accept-Language": {"en"}, "Accept-Encoding": {"gzip, br"}, "Upgrade-Insecure-Requests": {"1"},
		"Sec-Fetch-Site": {"none"}, "Sec-Fetch-Mode": {"navigate"}, "Sec-Fetch-Dest": {"document"},
	}}
	for i := 0; i < len(changes); i += 2 {
		switch name, value := changes[i], changes[i+1]; {
		case name == ":scheme":
			req.Scheme = value
		case name == ":method":
			req.Method = value
		case name == ":proxied":
			req.Proxied = true
		case strings.HasSuffix(name, "*"):
			for existing := range req.Header {
				if strings.HasPrefix(existing, strings.TrimSuffix(name, "*")) {
					delete(req.Header, existing)
				}
			}
		default:
			req.Header.Set(name, value)
		}
	}
	return req
}

func names(result Result) string {
	var raised []string
	for _, finding := range result.Findings {
		raised = append(raised, string(finding.Signal))
	}
	return strings.Join(raised, ",")
}

var headerCases = map[string]struct {
	request *Request
	want    Signal
}{
	"Chrome":                    {pageLoad(), ""},
	"next year's Chrome":        {pageLoad("User-Agent", chrome(170), "Sec-Ch-Ua", `"Chromium";v="170", "Odd";v="1"`), ""},
	"plain HTTP":                {pageLoad(":scheme", "http", "Sec-*", ""), ""},
	"unknown scheme":            {pageLoad(":scheme", "", "Sec-*", ""), ""},
	"Firefox":                   {pageLoad("User-Agent", firefox, "Sec-Ch*", ""), ""},
	"Safari before Sec-Fetch":   {pageLoad("User-Agent", safari("16.3"), "Sec-*", ""), ""},
	"a worker's request":        {pageLoad("Sec-Ch*", "", "Sec-Fetch-Mode", "cors", "Sec-Fetch-Dest", "empty"), ""},
	"a video's range":           {pageLoad("Accept-Encoding", "identity", "Range", "bytes=0-"), ""},
	"behind a CDN":              {pageLoad(":proxied", "", "Accept-Encoding", ""), ""},
	"WebSocket":                 {pageLoad("Sec-*", "", "Accept*", "", "Sec-WebSocket-Version", "13", "Origin", "https://a.example"), ""},
	"preflight":                 {pageLoad(":method", "OPTIONS", "Sec-*", "", "Access-Control-Request-Method", "PUT"), ""},
	"a phone's desktop mode":    {pageLoad("User-Agent", "Mozilla/5.0 (X11; Linux x86_64)"+blink+"Chrome/150.0.0.0 Safari/537.36", "Sec-Ch-Ua-Platform", `"Android"`), ""},
	"WebView":                   {pageLoad("User-Agent", "Mozilla/5.0 (Linux; Android 14; K; wv)"+blink+"Version/4.0 Chrome/150.0.0.0 Mobile Safari/537.36", "Sec-Ch*", ""), ""},
	"client hints switched off": {pageLoad("Sec-Ch*", ""), UnusualFingerprint},
	"a proxy that unzips":       {pageLoad("Accept-Encoding", "identity"), UnusualFingerprint},
	"another system":            {pageLoad("Sec-Ch-Ua-Platform", `"Linux"`), UnusualFingerprint},
	"no Accept":                 {pageLoad("Accept", ""), UnusualFingerprint},

	"two small oddities":       {pageLoad("Sec-Ch*", "", "Accept-Encoding", ""), SuspiciousFingerprint},
	"no language":              {pageLoad("Accept-Language", ""), SuspiciousFingerprint},
	"any language":             {pageLoad("Accept-Language", "*"), SuspiciousFingerprint},
	"Chrome without Sec-Fetch": {pageLoad("Sec-Fetch*", ""), SuspiciousFingerprint},
	"only Sec-Fetch-Mode":      {pageLoad("Sec-Fetch-Site", ""), SuspiciousFingerprint},
	"Safari without Sec-Fetch": {pageLoad("User-Agent", safari("16.4"), "Sec-*", ""), SuspiciousFingerprint},
	"Firefox with hints":       {pageLoad("User-Agent", firefox, "Sec-Ch-Ua-Platform", ""), SuspiciousFingerprint},
	"another version":          {pageLoad("User-Agent", chrome(149)), SuspiciousFingerprint},
	"broken hints":             {pageLoad("Sec-Ch-Ua", `"Chromium";v="`), SuspiciousFingerprint},

	"a browser with no name":        {pageLoad("User-Agent", ""), UnknownClient},
	"a browser with a made-up name": {pageLoad("User-Agent", "Quux/1"), UnknownClient},
	"a native app":                  {pageLoad("*", "", "User-Agent", "Shop/4 CFNetwork/1494 Darwin/23.4.0"), UnknownClient},
	"a script with no name":         {pageLoad("*", ""), AutomationTool},
	"a script with a made-up name":  {pageLoad("*", "", "User-Agent", "Quux/1"), AutomationTool},
	"a library in full dress":       {pageLoad("User-Agent", "python-requests/2"), AutomationTool},
	"a bot":                         {pageLoad("User-Agent", "QuuxBot/1"), DeclaredBot},
}

func TestHeaders(t *testing.T) {
	for name, test := range headerCases {
		if result := new(Engine).Validate(test.request); names(result) != string(test.want) {
			t.Errorf("%s: got %v, want %q", name, result.Findings, test.want)
		}
	}
}

func TestScores(t *testing.T) {
	const everything = ipintel.Tor | ipintel.VPN | ipintel.Proxy | ipintel.Datacenter
	odd := pageLoad("Accept-Language", "")
	for name, test := range map[string]struct {
		request            *Request
		kinds              ipintel.Kind
		weights            Weights
		total, fromNetwork int
	}{
		"a VPN in a datacenter":      {pageLoad(), ipintel.VPN | ipintel.Datacenter, nil, 40, 40},
		"a privacy relay":            {pageLoad(), ipintel.Relay | ipintel.VPN | ipintel.Datacenter, nil, 0, 0},
		"the worst address":          {pageLoad(), everything, nil, 60, 60},
		"all doubt together":         {odd, everything, nil, 75, 15},
		"a weight above the caps":    {odd, everything, Weights{Tor: 95}, 95, 35},
		"a weight of nothing":        {pageLoad(), ipintel.Tor, Weights{Tor: 0}, 0, 0},
		"a library is never doubted": {pageLoad("User-Agent", "curl/8"), ipintel.Datacenter, nil, 115, 25},
	} {
		engine := Engine{Locate: func(netip.Addr) Network { return Network{Kinds: test.kinds} }}
		result := engine.Validate(test.request)
		if score := result.Score(test.weights); score.Total != test.total || score.FromNetwork != test.fromNetwork {
			t.Errorf("%s: got %+v, want %d with %d from the network", name, score, test.total, test.fromNetwork)
		}
	}
}

func BenchmarkValidate(b *testing.B) {
	engine, request := new(Engine), pageLoad()
	b.ReportAllocs()
	for b.Loop() {
		result := engine.Validate(request)
		result.Score(nil)
	}
}
