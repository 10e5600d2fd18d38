package caddymodule

import (
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/http"
	"net/url"
	"testing"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

// costCases have the most allocations that a recorded request may add to bare Caddy's.
var costCases = []struct {
	name, directive string
	header          testbed.Header
	status          int
	allocations     float64
}{
	{"allowed", "riskgate {\nhigh_rate off\n}", testbed.Fetch, http.StatusOK, 22},
	{"wordpress", "riskgate {\nhigh_rate off\napp wordpress\n}", testbed.Fetch, http.StatusOK, 22},
	{"challenged", "riskgate {\nhigh_rate off\n}", testbed.Suspicious, http.StatusForbidden, 60},
	{"blocked", "riskgate", testbed.Curl, http.StatusForbidden, 25},
}

// statusOnly is a response that goes nowhere.
type statusOnly struct {
	header http.Header
	status int
}

func (w *statusOnly) Header() http.Header         { return w.header }
func (w *statusOnly) WriteHeader(status int)      { w.status = status }
func (w *statusOnly) Write(p []byte) (int, error) { return len(p), nil }

// serveDirectly runs Caddy in this process. It returns a function that hands it a request from the nth client.
func serveDirectly(t testing.TB, directive string, sent testbed.Header) func(n int) (status int) {
	loadCaddyfile(t, "", fmt.Sprintf(":%s {\n%s\nrespond hello\n}", testbed.FreePort(), directive))
	app, err := caddy.ActiveContext().App("http")
	must(t, err)
	server, header := app.(*caddyhttp.App).Servers["srv0"], http.Header{}
	for name, value := range sent {
		if value != "" {
			header.Set(name, value)
		}
	}
	ctx := context.WithValue(t.Context(), caddyhttp.ServerCtxKey, server)
	return func(n int) int {
		r := &http.Request{
			Method: "GET", Host: "a.test", URL: &url.URL{Path: "/item/1"}, Proto: "HTTP/1.1", ProtoMajor: 1, ProtoMinor: 1,
			Header: maps.Clone(header), Body: http.NoBody, RemoteAddr: fmt.Sprintf("11.%d.%d.7:1000", n/256%256, n%256),
		}
		w := &statusOnly{header: http.Header{}}
		server.ServeHTTP(w, r.WithContext(ctx))
		return w.status
	}
}

func TestARequestAllocatesLittle(t *testing.T) {
	if testbed.HasRaceDetector() {
		t.Skip("the race detector allocates too")
	}
	allocations := func(t *testing.T, directive string, header testbed.Header, want int) float64 {
		serve := serveDirectly(t, directive, header)
		return testing.AllocsPerRun(5000, func() {
			if status := serve(1); status != want {
				t.Fatalf("the status is %d", status)
			}
		})
	}
	for _, test := range costCases {
		t.Run(test.name, func(t *testing.T) {
			bare := allocations(t, "", test.header, http.StatusOK)
			if added := allocations(t, test.directive, test.header, test.status) - bare; added > test.allocations {
				t.Errorf("a request adds %.0f allocations, and may add %.0f", added, test.allocations)
			}
		})
	}
}

// BenchmarkRequest is for profiles. With -mutexprofile, it shows what requests wait for.
func BenchmarkRequest(b *testing.B) {
	for _, test := range costCases {
		b.Run(test.name, func(b *testing.B) {
			serve := serveDirectly(b, test.directive, test.header)
			b.ReportAllocs()
			b.ResetTimer()
			b.RunParallel(func(pb *testing.PB) {
				for pb.Next() {
					serve(rand.IntN(20_000))
				}
			})
		})
	}
}
