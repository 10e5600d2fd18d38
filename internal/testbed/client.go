package testbed

import (
	"cmp"
	"context"
	"encoding/json"
	"io"
	"maps"
	"net"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/riskgate/caddy-riskgate/history"
)

// Header is request headers. An empty value leaves the header out.
type Header map[string]string

// With returns a copy with further names and values.
func (h Header) With(pairs ...string) Header {
	h = maps.Clone(h)
	for i := 0; i < len(pairs); i += 2 {
		h[pairs[i]] = pairs[i+1]
	}
	return h
}

// The headers of some clients.
var (
	// Chrome is a page load.
	Chrome = Header{
		"User-Agent": "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/150.0.0.0 Safari/537.36",
		"Sec-Ch-Ua":  `"Chromium";v="150", "Google Chrome";v="150", "Not.A/Brand";v="99"`, "Sec-Ch-Ua-Mobile": "?0", "Sec-Ch-Ua-Platform": `"Windows"`,
		"Accept": "text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8", "Accept-Language": "en-GB,en;q=0.9", "Accept-Encoding": "gzip, deflate, br",
		"Sec-Fetch-Site": "none", "Sec-Fetch-Mode": "navigate", "Sec-Fetch-Dest": "document", "Sec-Fetch-User": "?1", "Upgrade-Insecure-Requests": "1",
	}
	// Fetch is a call from a page's script.
	Fetch = Chrome.With("Accept", "*/*", "Sec-Fetch-Site", "same-origin", "Sec-Fetch-Mode", "cors", "Sec-Fetch-Dest", "empty",
		"Sec-Fetch-User", "", "Upgrade-Insecure-Requests", "")
	// Suspicious is a page load that is challenged by default.
	Suspicious = Chrome.With("Accept-Language", "")
	Curl       = Header{"User-Agent": "curl/8.5.0", "Accept": "*/*"}
)

// Request is one request to send.
type Request struct {
	Method string
	// URL may be only a path, for the site on $PORT. Every host name leads to loopback.
	URL    string
	Header Header
	Body   string
	Via    http.RoundTripper
}

// Response is a response that has been read.
type Response struct {
	*http.Response
	Text string
}

// Transport returns a transport that sends every host name to 127.0.0.1, and
// trusts the test certificate.
func (c *Caddy) Transport() *http.Transport {
	transport := &http.Transport{
		DisableCompression: true, MaxIdleConnsPerHost: 64, ForceAttemptHTTP2: true, TLSClientConfig: c.TLSConfig(),
		DialContext: func(ctx context.Context, network, address string) (net.Conn, error) {
			_, port, _ := net.SplitHostPort(address)
			return new(net.Dialer).DialContext(ctx, network, "127.0.0.1:"+port)
		},
	}
	c.t.Cleanup(transport.CloseIdleConnections)
	return transport
}

// NewRequest builds a request for a test that sends it itself.
func (c *Caddy) NewRequest(request Request) *http.Request {
	if strings.HasPrefix(request.URL, "/") {
		request.URL = "http://site.test:" + c.Port + request.URL
	}
	r, err := http.NewRequestWithContext(c.t.Context(), cmp.Or(request.Method, "GET"), request.URL, strings.NewReader(request.Body))
	Must(c.t, err)
	r.Header["User-Agent"] = nil
	for name, value := range request.Header {
		if value != "" {
			r.Header.Set(name, value)
		}
	}
	return r
}

// Try sends a request. It is for other goroutines, and for requests that may fail.
func (c *Caddy) Try(request Request) (*Response, error) {
	r := c.NewRequest(request)
	if request.Via == nil {
		// A server that is told to close does so without reading the rest of a body that it refuses.
		transport := c.Transport()
		defer transport.CloseIdleConnections()
		request.Via, r.Close = transport, len(request.Body) < 16<<10
	}
	ctx, cancel := context.WithTimeout(r.Context(), Patience)
	defer cancel()
	response, err := request.Via.RoundTrip(r.WithContext(ctx))
	if err != nil {
		return nil, err
	}
	defer func() { _ = response.Body.Close() }()
	body, err := io.ReadAll(response.Body)
	return &Response{response, string(body)}, err
}

// Send sends a request, on a new connection unless it names a transport.
func (c *Caddy) Send(request Request) *Response {
	c.t.Helper()
	response, err := c.Try(request)
	Must(c.t, err)
	return response
}

// Get sends a GET.
func (c *Caddy) Get(url string, header Header) *Response {
	c.t.Helper()
	return c.Send(Request{URL: url, Header: header})
}

// Outcome is "app" if the app answered, else the gate's decision, else the status.
func (r *Response) Outcome() string {
	if r.Header.Get(appMark) != "" {
		return "app"
	}
	return cmp.Or(r.Header.Get("Riskgate-Decision"), strconv.Itoa(r.StatusCode))
}

// RequestID returns the id that the app or the client was told.
func (r *Response) RequestID() string {
	return cmp.Or(r.Header.Get(appRequestID), r.Header.Get("Riskgate-Request-Id"))
}

// AdminURL returns a URL on the admin endpoint.
func (c *Caddy) AdminURL(path string) string { return "http://127.0.0.1:" + c.Admin + path }

// History runs a query, such as "ip/127.0.0.1", on the admin endpoint.
func (c *Caddy) History(query string) (snapshots []history.Snapshot) {
	c.t.Helper()
	response := c.Get(c.AdminURL("/riskgate/history/"+query), nil)
	if err := json.Unmarshal([]byte(response.Text), &snapshots); err != nil {
		c.t.Fatalf("history %s: %d %s", query, response.StatusCode, response.Text)
	}
	return snapshots
}

// Snapshot returns the one snapshot of a response's request.
func (c *Caddy) Snapshot(response *Response) history.Snapshot {
	c.t.Helper()
	snapshots := c.History("request_id/" + response.RequestID())
	if len(snapshots) != 1 {
		c.t.Fatalf("request %s has %d snapshots", response.RequestID(), len(snapshots))
	}
	return snapshots[0]
}

// Metric returns the sum of a metric's series whose labels contain all the texts.
func (c *Caddy) Metric(name string, labels ...string) (sum float64) {
	c.t.Helper()
	text := c.Get(c.AdminURL("/metrics"), nil).Text
	for _, series := range regexp.MustCompile(`(?m)^`+name+`(\{.*\})? (\S+)$`).FindAllStringSubmatch(text, -1) {
		if !slices.ContainsFunc(labels, func(label string) bool { return !strings.Contains(series[1], label) }) {
			value, err := strconv.ParseFloat(series[2], 64)
			Must(c.t, err)
			sum += value
		}
	}
	return sum
}
