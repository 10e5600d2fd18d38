package simulation

import (
	"io"
	"math"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"time"

	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/internal/capacity"
	"github.com/riskgate/caddy-riskgate/internal/gate"
	"github.com/riskgate/caddy-riskgate/internal/intel"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
	"github.com/riskgate/caddy-riskgate/policy"
)

// workers is an app as PHP-FPM runs one: a few workers, and one queue that it never drops anything from.
type workers struct {
	*world
	count int
	// cores, unless it is zero, is how many can work at full speed together.
	cores     int
	busy      int
	queue     []job
	isStopped bool
	// worked is the time that they have spent.
	worked time.Duration
}

type job struct {
	cost time.Duration
	done func()
}

func (p *workers) take(j job) {
	p.queue = append(p.queue, j)
	p.dispatch()
}

func (p *workers) dispatch() {
	for !p.isStopped && p.busy < p.count && len(p.queue) > 0 {
		j := p.queue[0]
		p.queue = p.queue[1:]
		p.busy++
		p.worked += j.cost
		if p.cores > 0 && p.busy > p.cores {
			j.cost = j.cost * time.Duration(p.busy) / time.Duration(p.cores)
		}
		p.after(j.cost, func() {
			p.busy--
			j.done()
			p.dispatch()
		})
	}
}

// work is what one request asks of the site.
type work struct {
	// on is nil for what uses no worker: a file, a cache's hit or a long poll.
	on          *workers
	cost        time.Duration
	contentType string
}

// loadedSite is a world whose app takes time, so that a request's answer comes later.
type loadedSite struct {
	*world
	app *workers
	// ordinary and costly are the mean costs of pages. Their logarithms have a deviation of spread.
	ordinary, costly time.Duration
	spread           float64
	// route, if it is set, comes before the usual ones.
	route func(*url.URL) (work, bool)

	waiting []waiter
	// strains are when each began, and isStrained is whether the last goes on.
	strains    []time.Duration
	isStrained bool
}

type waiter struct {
	decided <-chan struct{}
	resume  func()
}

const bingbotRange = "157.55.39.0/24"

// newSite has four workers, and pages of 20 ms and 250 ms. A profile opens /api.php, and Bingbot can be proved.
func (f *figures) newSite(options gate.Options) *loadedSite {
	w := newWorld(f.t, f.seed, 1, options)
	s := &loadedSite{world: w, app: &workers{world: w, count: 4}, ordinary: 20 * time.Millisecond, costly: 250 * time.Millisecond, spread: 0.2}
	n := w.nodes[0]
	n.Capacity = new(capacity.Keeper)
	n.check.AddProfile(nil, &gate.Check{Options: &gate.Options{Rules: []policy.Rule{{
		Name: "api", Decision: policy.Allow, Match: func(r *http.Request) bool { return r.URL.Path == "/api.php" },
	}}}})
	n.Intel = intel.New(intel.Config{
		Now: n.Now, Logger: func() *zap.Logger { return n.Logger },
		Share: func(_ any, open func() (intel.Shared, error)) (intel.Shared, error) { return open() },
	})
	testbed.Must(f.t, n.Intel.AddAddressList("bingbot", testbed.WriteFile(f.t, "bingbot", bingbotRange)))
	w.repeat(capacity.TickInterval, func() {
		n.Capacity.Tick(w.now)
		for _, status := range n.Capacity.Changes(w.now) {
			s.isStrained = status.State == capacity.Strained
			if s.isStrained {
				s.strains = append(s.strains, w.elapsed())
			}
		}
		s.wake()
		s.trace()
	})
	return s
}

func (s *loadedSite) strain() capacity.Status { return s.nodes[0].Capacity.Statuses(s.now)[0] }

func (s *loadedSite) vary(mean time.Duration) time.Duration {
	return time.Duration(float64(mean) * math.Exp(s.spread*s.random.NormFloat64()-s.spread*s.spread/2))
}

func (s *loadedSite) workFor(target *url.URL) work {
	if s.route != nil {
		if routed, ok := s.route(target); ok {
			return routed
		}
	}
	switch path := target.Path; {
	case strings.HasSuffix(path, ".png"):
		return work{s.app, 2 * time.Millisecond, "image/png"}
	case strings.HasPrefix(path, "/api"):
		return work{s.app, s.vary(s.costly), "application/json"}
	case strings.Contains(path, "/diff/") || target.Query().Has("oldid"):
		return work{s.app, s.vary(s.costly), "text/html"}
	}
	return work{s.app, s.vary(s.ordinary), "text/html"}
}

// reply is what became of a request.
type reply struct {
	*httptest.ResponseRecorder
	hasWaited bool
}

// call is one request.
type call struct {
	target string
	header testbed.Header
	// upload is how long the client takes over a body, if there is one.
	upload time.Duration
	// timeout, unless it is zero, is when the client hangs up on a request that is in the app.
	timeout time.Duration
}

// ask makes the calls that the inline handler does.
func (s *loadedSite) ask(c *client, request call, then func(reply)) {
	n, response := s.nodes[0], httptest.NewRecorder()
	target, err := url.ParseRequestURI(request.target)
	testbed.Must(s.t, err)
	r := &http.Request{Method: "GET", URL: target, Host: "site.test", Proto: "HTTP/1.1", Header: http.Header{}, Body: http.NoBody}
	for name, value := range request.header.With("User-Agent", c.userAgent) {
		if value != "" {
			r.Header.Set(name, value)
		}
	}
	for name, value := range c.cookies {
		r.Header.Add("Cookie", name+"="+value)
	}
	body := &slowBody{make(chan struct{}), make(chan struct{})}
	if request.upload > 0 {
		r.Method, r.ContentLength, r.Body = "POST", 1e8, io.NopCloser(body)
	}
	visit := n.Begin(r, func(*http.Request) gate.Peer { return gate.Peer{Addr: c.addr, Scheme: "https", Proxied: true} })
	verdict := visit.Apply(n.check, r)
	decided := visit.Enter(n.check, "", r)
	isOver := false
	finish := func(status int) {
		if isOver {
			return
		}
		isOver, response.Code = true, status
		visit.EditResponse(status, response.Header())
		visit.Close()
		for _, cookie := range response.Result().Cookies() {
			c.cookies[cookie.Name] = cookie.Value
			if cookie.MaxAge < 0 || strings.Contains(cookie.Name, "_from_") {
				delete(c.cookies, cookie.Name)
			}
		}
		s.after(0, s.wake)
		then(reply{response, decided != nil})
	}
	proceed := func() {
		if decided != nil {
			visit.Await(s.t.Context(), decided)
		}
		visit.End(gate.Response{})
		if verdict.Refuses() {
			_ = visit.Refuse(response, r)
			finish(response.Code)
			return
		}
		if request.timeout > 0 {
			s.after(request.timeout, func() { finish(499) })
		}
		s.receive(r, body, request.upload, func(contentType string) {
			response.Header().Set("Content-Type", contentType)
			finish(http.StatusOK)
		})
	}
	if decided == nil {
		proceed()
	} else {
		s.waiting = append(s.waiting, waiter{decided, proceed})
	}
}

// receive has the app read any body, and then do the work.
func (s *loadedSite) receive(r *http.Request, body *slowBody, upload time.Duration, answer func(contentType string)) {
	asked := s.workFor(r.URL)
	begin := func() {
		if asked.on == nil {
			s.after(asked.cost, func() { answer(asked.contentType) })
		} else {
			asked.on.take(job{asked.cost, func() { answer(asked.contentType) }})
		}
	}
	if upload == 0 {
		begin()
		return
	}
	isRead := make(chan struct{})
	go func() {
		_, _ = io.ReadAll(r.Body)
		close(isRead)
	}()
	<-body.isWanted
	s.after(upload, func() {
		close(body.isSent)
		<-isRead
		begin()
	})
}

// slowBody blocks its reader until the simulation says that it has been sent.
type slowBody struct{ isWanted, isSent chan struct{} }

func (b *slowBody) Read([]byte) (int, error) {
	close(b.isWanted)
	<-b.isSent
	return 0, io.EOF
}

// wake goes on with the requests whose wait is over.
func (s *loadedSite) wake() {
	var ready []waiter
	s.waiting = slices.DeleteFunc(s.waiting, func(w waiter) bool {
		select {
		case <-w.decided:
			ready = append(ready, w)
			return true
		default:
			return false
		}
	})
	for _, w := range ready {
		w.resume()
	}
}

func (s *loadedSite) trace() {
	if *tracing && s.elapsed()%time.Second == 0 && len(s.nodes[0].Capacity.Statuses(s.now)) > 0 {
		status := s.strain()
		s.t.Logf("%4.0f s: limit %d, in the app %d, its queue %d, ours %d",
			s.elapsed().Seconds(), status.Limit, status.InApp, len(s.app.queue), status.Waiting)
	}
}
