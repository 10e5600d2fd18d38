package testbed

import (
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"testing"
)

const (
	appMark      = "From-App"
	appRequestID = "App-Saw-Request-Id"
)

// landing is the app's page. It reports what the browser ended up with, so that
// a test can watch a browser that nothing drives.
const landing = `<!doctype html><title>App</title><h1>The app</h1><script src="/landing.js"></script>`

const landingScript = `fetch("/landed?" + new URLSearchParams({url: location.href, referrer: document.referrer})).then(() => {
	if (location.search.includes("then=back")) history.back();
});`

// App is the site behind Caddy. It remembers the requests that it has no handler for.
type App struct {
	*http.ServeMux
	Address string

	t    testing.TB
	mu   sync.Mutex
	seen []Seen
}

// Seen is a request that reached the app.
type Seen struct {
	*http.Request
	Text string
}

func newApp(t testing.TB) *App {
	app := &App{ServeMux: http.NewServeMux(), t: t}
	app.HandleFunc("/", app.remember)
	app.Serve("/landing.js", "text/javascript", landingScript)
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set(appMark, "yes")
		w.Header().Set(appRequestID, r.Header.Get("Riskgate-Request-Id"))
		app.ServeHTTP(w, r)
	}))
	server.Config.Protocols = new(http.Protocols)
	server.Config.Protocols.SetHTTP1(true)
	server.Config.Protocols.SetUnencryptedHTTP2(true)
	server.Start()
	t.Cleanup(server.Close)
	app.Address = server.Listener.Addr().String()
	return app
}

func (a *App) remember(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	a.mu.Lock()
	a.seen = append(a.seen, Seen{r, string(body)})
	a.mu.Unlock()
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	_, _ = io.WriteString(w, landing)
}

// Serve answers a path with fixed content.
func (a *App) Serve(path, contentType, content string) {
	a.HandleFunc(path, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", contentType)
		_, _ = io.WriteString(w, content)
	})
}

// Requests returns the requests for a path so far.
func (a *App) Requests(path string) []Seen {
	a.mu.Lock()
	defer a.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(a.seen), func(s Seen) bool { return s.URL.Path != path })
}

// Last waits for a request for a path, and returns the latest.
func (a *App) Last(path string) Seen {
	a.t.Helper()
	Eventually(a.t, "the app to get "+path, func() bool { return len(a.Requests(path)) > 0 })
	requests := a.Requests(path)
	return requests[len(requests)-1]
}
