package e2e

import (
	"bufio"
	"context"
	"crypto/sha256"
	"crypto/tls"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"net/http/httptrace"
	"net/netip"
	"net/textproto"
	"path/filepath"
	"strings"
	"testing"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/http3"
	"golang.org/x/net/websocket"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/health"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/status"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

const logged = "log {\noutput file $DIR/access.log\n}\n"

func open(t *testing.T, c *testbed.Caddy, r *http.Request) *http.Response {
	t.Helper()
	response, err := c.Transport().RoundTrip(r)
	must(t, err)
	t.Cleanup(func() { _ = response.Body.Close() })
	return response
}

func TestWebSocket(t *testing.T) {
	c := start(t, config{Site: logged + gate()})
	c.App.Handle("/socket", websocket.Handler(func(socket *websocket.Conn) { _, _ = io.Copy(socket, socket) }))
	settings, err := websocket.NewConfig("ws://127.0.0.1:"+c.Port+"/socket", "http://site.test")
	must(t, err)
	settings.Header.Set("User-Agent", chrome["User-Agent"])
	socket, err := websocket.DialConfig(settings)
	must(t, err)
	defer socket.Close()
	var echoed string
	must(t, websocket.Message.Send(socket, "hello"))
	must(t, websocket.Message.Receive(socket, &echoed))
	equal(t, "echo", echoed, "hello")
	equal(t, "snapshots while it is open", len(c.History("ip/127.0.0.1")), 1)
}

func TestAnEventStreamIsNotHeldBack(t *testing.T) {
	c := start(t, config{Site: logged + gate() + "handle /later {\nriskgate\n}"})
	events := make(chan string)
	c.App.HandleFunc("/events", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/event-stream")
		for more := true; more; {
			w.(http.Flusher).Flush()
			var event string
			event, more = <-events
			fmt.Fprint(w, event)
		}
	})
	defer close(events)
	stream := bufio.NewReader(open(t, c, c.NewRequest(request{URL: "/events", Header: fetch})).Body)
	for _, event := range []string{"data: one\n", "data: two\n"} {
		events <- event
		line, err := stream.ReadString('\n')
		must(t, err)
		equal(t, "event", line, event)
	}
	equal(t, "snapshots while it is open", len(c.History("ip/127.0.0.1")), 1)
}

func TestTrailersAndEarlyHintsPassButTheAppsMessagesToUsDoNot(t *testing.T) {
	c := start(t, config{Site: logged + "riskgate /guarded"})
	reply := func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Riskgate-User", "ann")
		w.Header().Set("Riskgate-Event-Status", "failed")
		w.Header().Set("Link", "</style.css>; rel=preload")
		w.WriteHeader(http.StatusEarlyHints)
		w.Header().Set("Trailer", "Checksum")
		w.WriteHeader(http.StatusCreated)
		fmt.Fprint(w, "body")
		w.Header().Set("Checksum", "abc")
		w.Header().Set(http.TrailerPrefix+"Riskgate-User", "ann")
	}
	for _, path := range []string{"/guarded", "/elsewhere"} {
		c.App.HandleFunc(path, reply)
		var hints textproto.MIMEHeader
		trace := &httptrace.ClientTrace{Got1xxResponse: func(_ int, h textproto.MIMEHeader) error { hints = h; return nil }}
		response := open(t, c, c.NewRequest(request{URL: path, Header: chrome}).WithContext(httptrace.WithClientTrace(t.Context(), trace)))
		_, err := io.Copy(io.Discard, response.Body)
		must(t, err)
		equal(t, "status", response.StatusCode, http.StatusCreated)
		equal(t, "hint", hints.Get("Link"), "</style.css>; rel=preload")
		equal(t, "trailer", response.Trailer.Get("Checksum"), "abc")
		lacks(t, path, fmt.Sprint(hints, response.Header, response.Trailer), "Riskgate-User", "Riskgate-Event-Status")
	}
}

func TestGRPC(t *testing.T) {
	c := start(t, config{Servers: "protocols h1 h2c", Site: logged + gate(rule("health", "allow", "path /grpc.health.v1.Health/Watch")) + "reverse_proxy /grpc.* h2c://$APP"})
	server, service := grpc.NewServer(), health.NewServer()
	healthpb.RegisterHealthServer(server, service)
	c.App.Handle("/grpc.health.v1.Health/", server)
	connection, err := grpc.NewClient("passthrough:///127.0.0.1:"+c.Port, grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithNoProxy())
	must(t, err)
	defer connection.Close()
	client := healthpb.NewHealthClient(connection)

	updates, err := client.Watch(t.Context(), &healthpb.HealthCheckRequest{})
	must(t, err)
	for _, want := range []healthpb.HealthCheckResponse_ServingStatus{healthpb.HealthCheckResponse_SERVING, healthpb.HealthCheckResponse_NOT_SERVING} {
		update, err := updates.Recv()
		must(t, err)
		equal(t, "update", update.Status, want)
		service.Shutdown()
	}
	_, err = client.Check(t.Context(), &healthpb.HealthCheckRequest{})
	equal(t, "a call that no rule allows", status.Code(err), codes.PermissionDenied)
}

func TestALargeUploadIsNotBuffered(t *testing.T) {
	const size = 200 << 20
	c := start(t, config{Site: logged + gate()})
	c.App.HandleFunc("/upload", func(w http.ResponseWriter, r *http.Request) {
		digest := sha256.New()
		_, _ = io.Copy(digest, r.Body)
		fmt.Fprintf(w, "%x", digest.Sum(nil))
	})
	allocatedBefore, digest := c.Metric("go_memstats_alloc_bytes_total"), sha256.New()
	r := c.NewRequest(request{Method: "POST", URL: "/upload", Header: fetch.With("Content-Type", "application/x-www-form-urlencoded")})
	r.Body, r.ContentLength = io.NopCloser(io.TeeReader(io.LimitReader(rand.NewChaCha8([32]byte{}), size), digest)), size
	received, err := io.ReadAll(open(t, c, r).Body)
	must(t, err)
	equal(t, "digest", string(received), fmt.Sprintf("%x", digest.Sum(nil)))
	if allocated := c.Metric("go_memstats_alloc_bytes_total") - allocatedBefore; allocated > size/10 {
		t.Errorf("Caddy allocated %.0f bytes", allocated)
	}
}

func TestARequestThatNeverEndsIsForwardedOrRefusedAtOnce(t *testing.T) {
	c := start(t, config{Sites: "https://site.test:$PORT {\n$TLS\n" + gate("transport off", rule("forms", "challenge", "path /form")) + "reverse_proxy $APP\n}"})
	arrived := make(chan string, 1)
	c.App.HandleFunc("/stream", func(_ http.ResponseWriter, r *http.Request) {
		line, _ := bufio.NewReader(r.Body).ReadString('\n')
		arrived <- line
	})
	endless := func(path string) *http.Request {
		body, writer := io.Pipe()
		t.Cleanup(func() { _ = writer.Close() })
		go fmt.Fprintln(writer, "first")
		r := c.NewRequest(request{Method: "POST", URL: "https://site.test:" + c.Port + path,
			Header: chrome.With("Content-Type", "application/x-www-form-urlencoded", "Sec-Fetch-Site", "same-origin")})
		r.Body, r.ContentLength = body, -1
		return r
	}
	equal(t, "challenged stream", open(t, c, endless("/form")).StatusCode, 403)
	stream, transport := endless("/stream"), c.Transport()
	go func() {
		if response, err := transport.RoundTrip(stream); err == nil {
			_ = response.Body.Close()
		}
	}()
	equal(t, "what the app got", <-arrived, "first\n")
}

func overHTTP3(t *testing.T, c *testbed.Caddy) http.RoundTripper {
	socket, err := net.ListenPacket("udp", "127.0.0.1:0")
	must(t, err)
	transport := &http3.Transport{TLSClientConfig: c.TLSConfig(), DisableCompression: true,
		Dial: func(ctx context.Context, _ string, tlsConfig *tls.Config, quicConfig *quic.Config) (*quic.Conn, error) {
			return quic.Dial(ctx, socket, net.UDPAddrFromAddrPort(netip.MustParseAddrPort("127.0.0.1:"+c.Port)), tlsConfig, quicConfig)
		}}
	t.Cleanup(func() { _ = transport.Close(); _ = socket.Close() })
	return transport
}

func TestEveryProtocolGetsTheSameDecision(t *testing.T) {
	c := start(t, config{Sites: "https://site.test:$PORT {\n$TLS\n" + gate("transport off") + "reverse_proxy $APP\n}"})
	first := c.Transport()
	first.Protocols = new(http.Protocols)
	first.Protocols.SetHTTP1(true)
	for protocol, via := range map[string]http.RoundTripper{"HTTP/1.1": first, "HTTP/2.0": c.Transport(), "HTTP/3.0": overHTTP3(t, c)} {
		for _, test := range []struct {
			method, path string
			header       header
			outcome      string
		}{
			{"GET", "/", chrome, "app"},
			{"GET", "/", chrome.With("Sec-Fetch-Site", ""), "challenge"},
			{"GET", "/", curl, "block"},
			{"GET", "/robots.txt", curl, "app"},
			{"OPTIONS", "/", curl.With("Origin", "https://other.test", "Access-Control-Request-Method", "PUT"), "app"},
		} {
			response := c.Send(request{Method: test.method, URL: "https://site.test:" + c.Port + test.path, Header: test.header, Via: via})
			equal(t, test.method+" "+test.path, c.Snapshot(response).Protocol+" "+response.Outcome(), protocol+" "+test.outcome)
		}
	}
}

func TestTheAddressAndSchemeAreCaddys(t *testing.T) {
	c := start(t, config{Site: gate()})
	// Only a browser on HTTPS must send Sec-Fetch headers.
	forwarded := from("192.0.2.55", chrome).With("X-Forwarded-Proto", "https", "Sec-Fetch-Site", "")
	for range 2 {
		untrusted := c.Snapshot(c.Get("/", forwarded))
		equal(t, "from an untrusted peer", untrusted.IP.String()+" "+untrusted.Decision, "127.0.0.1 allow")
	}
	c.WaitForLog("trusted_proxies")
	equal(t, "warnings that name the fix", strings.Count(c.Log(), "under trusted_proxies"), 1)

	c.Reload(config{Site: gate(), Servers: testbed.TrustLoopback})
	trusted := c.Snapshot(c.Get("/", forwarded))
	equal(t, "from a trusted one", trusted.IP.String()+" "+trusted.Decision, "192.0.2.55 challenge")
	equal(t, "with no scheme", c.Get("/", forwarded.With("X-Forwarded-Proto", "")).Outcome(), "app")
	equal(t, "mapped address", c.Snapshot(c.Get("/", from("::ffff:192.0.2.56", chrome))).IP.String(), "192.0.2.56")
}

func TestAClientCannotChooseItsAddress(t *testing.T) {
	c := start(t, config{
		Site:    gate("rule office allow {\nclient_ip 192.0.2.1\n}"),
		Servers: testbed.TrustLoopback + " 10.0.0.0/8",
	})
	for chain, want := range map[string]string{
		"192.0.2.1":                          "192.0.2.1 allow",
		"192.0.2.1, 203.0.113.7":             "203.0.113.7 block",
		"192.0.2.1, 203.0.113.7:9, 10.0.0.9": "203.0.113.7 block",
		"10.0.0.8, 203.0.113.7":              "203.0.113.7 block",
		"203.0.113.7, 192.0.2.1, 10.0.0.9":   "192.0.2.1 allow",
		"unknown, 10.0.0.8, 10.0.0.9":        "10.0.0.8 block",
	} {
		snapshot := c.Snapshot(c.Get("/", from(chain, curl)))
		equal(t, chain, snapshot.IP.String()+" "+snapshot.Decision, want)
	}
}

func TestAClientOnAUnixSocket(t *testing.T) {
	c := start(t, withWorld(t, config{Site: "bind unix/$DIR/s\n" + required}))
	via := &http.Transport{DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "unix", filepath.Join(c.Dir, "s"))
	}}
	defer via.CloseIdleConnections()
	answer := c.Solve(c.Send(request{URL: "/", Header: chrome, Via: via})).Request("", fetch)
	answer.Via = via
	response := c.Send(request{URL: "/", Header: with(c.Send(answer).Cookie()), Via: via})
	equal(t, "outcome", response.Outcome(), "app")
	equal(t, "has an address", c.Snapshot(response).IP.IsValid(), false)
}

func TestWhatCaddyDoesOnItsOwn(t *testing.T) {
	c := start(t, config{Site: required + `
		templates /page
		error /broken 500
		handle_errors {
			reverse_proxy $APP
		}`})
	c.App.Serve("/page", html, `<p>{{httpInclude "/part"}}</p>`)
	c.App.Serve("/part", html, "included")
	c.App.HandleFunc("/broken", func(w http.ResponseWriter, _ *http.Request) { w.Header().Set("Riskgate-User", "ann") })
	pass := with(c.EarnPass(c.Get("/page", chrome)))
	equal(t, "a page with an include", c.Get("/page", pass).Text, "<p>included</p>")
	equal(t, "snapshots", len(c.History("ip/127.0.0.1")), 2)
	equal(t, "a client that says it is an include", c.Get("/part", chrome.With("Caddy-Templates-Include", "1")).Outcome(), "challenge")
	broken := c.Get("/broken", pass)
	equal(t, "an error page from the app", broken.Outcome()+broken.Header.Get("Riskgate-User"), "app")
}
