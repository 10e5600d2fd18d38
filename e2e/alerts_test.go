//go:build unix

package e2e

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/riskgate/caddy-riskgate/internal/alert"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

// alertReceiver keeps the messages that are posted to each of its paths.
type alertReceiver struct {
	*httptest.Server
	t *testing.T

	mu        sync.Mutex
	isFailing bool
	messages  map[string][]string
}

func startAlertReceiver(t *testing.T) *alertReceiver {
	r := &alertReceiver{t: t, messages: map[string][]string{}}
	r.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		r.mu.Lock()
		defer r.mu.Unlock()
		var message alert.Message
		if json.NewDecoder(request.Body).Decode(&message) != nil || r.isFailing {
			w.WriteHeader(http.StatusBadGateway)
			return
		}
		r.messages[request.URL.Path] = append(r.messages[request.URL.Path], message.Kind+" "+message.Name+" "+message.State)
	}))
	t.Cleanup(r.Close)
	return r
}

func (r *alertReceiver) fail(isFailing bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.isFailing = isFailing
}

// heard returns a path's messages, sorted.
func (r *alertReceiver) heard(path string) string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return strings.Join(slices.Sorted(slices.Values(r.messages[path])), ", ")
}

func (r *alertReceiver) await(path, message string) {
	r.t.Helper()
	testbed.Eventually(r.t, message, func() bool { return strings.Contains(r.heard(path), message) })
}

func TestAlertsSurviveAFailedDeliveryAndReloads(t *testing.T) {
	t.Parallel()
	hook := startAlertReceiver(t)
	withAlerts := func(options ...string) config {
		return config{
			Riskgate: "alert {env.HOOK}\nsite a.test {\nalert " + hook.URL + "/a\n}\nsite b.test {\nalert " + hook.URL + "/b\n}",
			Site:     gate(options...),
			Env:      []string{"HOOK=" + hook.URL + "/hunter2"},
		}
	}
	c := start(t, withAlerts())
	hook.fail(true)
	riskgateSays(t, c, "crowd", "a.test", "on")
	c.WaitForLog("an alert was not delivered")
	status := c.Get(c.AdminURL("/riskgate/status"), nil).Text
	contains(t, "status", status, `"healthy":false`, "the receiver answered 502")
	c.Reload(withAlerts("allow git"))
	hook.fail(false)
	hook.await("/hunter2", "begun")
	c.Reload(withAlerts())
	riskgateSays(t, c, "crowd", "a.test", "auto")
	for _, path := range []string{"/hunter2", "/a"} {
		hook.await(path, "ended")
		equal(t, path, hook.heard(path), "crowd a.test begun, crowd a.test ended")
	}
	equal(t, "the other site", hook.heard("/b"), "")

	refused := c.TryReload(config{Riskgate: "alert smtp://ann:hunter2@127.0.0.1", Site: gate()}).Text
	contains(t, "a bad URL", refused, "alert: the URL cannot be used", "Caddyfile:")
	lacks(t, "what is shown", refused+status+c.Log(), "hunter2", hook.Listener.Addr().String())
}

func TestTwoNodesSendOneAlert(t *testing.T) {
	t.Parallel()
	hook := startAlertReceiver(t)
	f := newFleet(t, patient)
	f.nodes = f.nodes[:2]
	f.config.Riskgate += "\nalert " + hook.URL + "/ops"
	for _, node := range f.nodes {
		node.Configure(f.config)
		node.Run()
	}
	f.waitUntilWell(t)
	riskgateSays(t, f.nodes[1], "crowd", "site.test", "on")
	f.postgres.Kill()
	hook.await("/ops", "crowd site.test begun")
	hook.await("/ops", "sink postgres failing")
	f.redis.Kill()
	hook.await("/ops", "state redis failing")
	f.redis.Run()
	f.postgres.Run()
	riskgateSays(t, f.nodes[0], "crowd", "site.test", "auto")
	for _, message := range []string{"redis recovered", "postgres recovered", "ended"} {
		hook.await("/ops", message)
	}
	equal(t, "the messages", hook.heard("/ops"), "crowd site.test begun, crowd site.test ended, "+
		"sink postgres failing, sink postgres recovered, state redis failing, state redis recovered")
}
