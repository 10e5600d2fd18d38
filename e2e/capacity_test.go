//go:build unix

package e2e

import (
	"fmt"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

func TestCapacityHoldsNewcomersBack(t *testing.T) {
	t.Parallel()
	c := start(t, config{Servers: testbed.TrustLoopback, Site: gate("capacity 2", "crowd off", rule("health", "allow", "path /healthz"))})
	var inApp atomic.Int32
	release := make(chan struct{})
	releaseAll := sync.OnceFunc(func() { close(release) })
	t.Cleanup(releaseAll)
	c.App.HandleFunc("/slow", func(http.ResponseWriter, *http.Request) {
		inApp.Add(1)
		<-release
	})
	c.App.HandleFunc("/stream", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/event-stream")
		must(t, http.NewResponseController(w).Flush())
		<-release
	})
	for range 3 {
		stream, err := c.Transport().RoundTrip(c.NewRequest(request{URL: "/stream", Header: from(anyAddress(), fetch)}))
		must(t, err)
		defer stream.Body.Close()
		equal(t, "a stream", stream.StatusCode, 200)
	}
	reader := from("192.0.2.1", chrome)
	c.Get("/", reader)

	outcomes := make(chan *testbed.Response, 3)
	for range 3 {
		go func() {
			response, _ := c.Try(request{URL: "/slow", Header: from(anyAddress(), fetch)})
			outcomes <- response
		}()
	}
	turnedAway := <-outcomes
	equal(t, "newcomers in the app", inApp.Load(), 2)
	equal(t, "the third", fmt.Sprint(turnedAway.StatusCode, " ", turnedAway.Header.Get("Retry-After"), " ", c.Snapshot(turnedAway).Cause), "503 10 capacity")
	equal(t, "a part of an earlier page", c.Get("/a.css", from("192.0.2.1", fetch)).Outcome(), "app")
	equal(t, "that reader's next page", c.Get("/next", reader).Outcome(), "app")
	equal(t, "an older pass", c.Get("/", from(anyAddress(), with(oldPass(testbed.Secret, time.Minute)))).Outcome(), "app")
	equal(t, "a rule", c.Get("/healthz", from(anyAddress(), chrome)).Outcome(), "app")

	testbed.Chromium(t, "http://site.test:"+c.Port+"/article?a=1", testbed.Settings{})
	testbed.Eventually(t, "the browser to be turned away", func() bool {
		return slices.ContainsFunc(c.History("ip/127.0.0.1"), func(s history.Snapshot) bool { return s.Path == "/article" && s.Cause == "capacity" })
	})
	releaseAll()
	equal(t, "where it landed by itself", c.App.Last("/landed").URL.Query().Get("url"), "http://site.test:"+c.Port+"/article?a=1")
}
