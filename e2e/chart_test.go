//go:build unix

package e2e

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"os/exec"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

// These tests run what the chart's pods would, as processes. `make check-chart` gives the chart to an API server.

type podTemplate struct {
	Metadata struct{ Annotations map[string]string }
	Spec     struct{ Containers []struct{ Command []string } }
}

func helmTemplate(t *testing.T, values string) (string, error) {
	values = "image: riskgate.test/riskgate:1\n" + values
	output, err := exec.Command(testbed.CondaProgram(t, "helm"), "template", testbed.Root("packaging/chart"),
		"--values", testbed.WriteFile(t, "values.yaml", values)).CombinedOutput()
	return string(output), err
}

// chartPods returns the pod of each kind of workload, with loopback as the ingress and no DNS.
func chartPods(t *testing.T, values string) map[string]podTemplate {
	manifests, err := helmTemplate(t, "trustedProxies: [127.0.0.1]\noptions: resolvers off\n"+values)
	if err != nil {
		t.Fatalf("helm: %v\n%s", err, manifests)
	}
	pods := map[string]podTemplate{}
	decoder := yaml.NewDecoder(strings.NewReader(manifests))
	for {
		var object struct {
			Kind string
			Spec struct{ Template podTemplate }
		}
		err := decoder.Decode(&object)
		if errors.Is(err, io.EOF) {
			return pods
		}
		must(t, err)
		pods[object.Kind] = object.Spec.Template
	}
}

// pod is a pod's process, on free ports of loopback. Its upstream is $APP.
type pod struct {
	*testbed.Caddy
	args       []string
	metricsURL string
}

func newPod(t *testing.T, template podTemplate, env ...string) *pod {
	metricsPort := testbed.FreePort()
	caddyfile := strings.NewReplacer("persist_config off", "persist_config off\n\tdefault_bind 127.0.0.1",
		":8080", ":$PORT", ":8787", ":$PORT2", ":9090", ":"+metricsPort).Replace(template.Metadata.Annotations["riskgate/caddyfile"])
	p := &pod{Caddy: testbed.New(t, config{Whole: caddyfile, Env: env}), metricsURL: "http://127.0.0.1:" + metricsPort + "/metrics"}
	for _, arg := range template.Spec.Containers[0].Command[1:] {
		p.args = append(p.args, strings.Replace(arg, "/etc/caddy", p.Dir, 1))
	}
	return p
}

func (p *pod) start(t *testing.T) {
	if !p.TryCommand("serving initial configuration", p.args...) {
		t.Fatal("the pod did not start")
	}
	equal(t, "the probe", p.Get(readyPath, kubelet).StatusCode, 200)
}

func TestTheChartRefusesValuesThatWouldBreakASite(t *testing.T) {
	const trust = "trustedProxies: [10.244.0.0/16]\n"
	for values, want := range map[string]string{
		"upstream: app": "set trustedProxies",
		"upstream: app\ntrustedProxies: [ingress]": "trustedProxies",
		trust: "set either upstream",
		trust + "upstream: app\nforwardAuth: true": "set either upstream",
		trust + "upstream: app\nreplicas: 2":       "need clusterSecret",
		trust + "upstream: app\nreplicaCount: 2":   "replicaCount",
	} {
		output, err := helmTemplate(t, values)
		equal(t, "it renders with "+values, err == nil, false)
		contains(t, values, output, want)
	}
}

func TestTheChartsOneNode(t *testing.T) {
	pods := chartPods(t, "upstream: $APP")
	node := newPod(t, pods["StatefulSet"])
	node.start(t)
	equal(t, "a browser", node.Get("/", chrome).Outcome(), "app")
	blocked := node.Get("/", from("203.0.113.9", curl))
	contains(t, "the metrics", node.Get(node.metricsURL, nil).Text, `riskgate_decisions_total{decision="block"`)
	lacks(t, "the log", node.Log(), "not formatted", `"level":"error"`)
	node.Stop()
	node.start(t)
	contains(t, "history, in the next pod", riskgateSays(t, node.Caddy, "explain", blocked.RequestID()), "Blocked", "203.0.113.9")

	check := newPod(t, pods["Job"])
	must(t, check.Command(check.args...).Run())
	check = newPod(t, chartPods(t, "upstream: $APP\npolicy: allow frendly")["Job"])
	output, err := check.Command(check.args...).CombinedOutput()
	equal(t, "a mistake passes the check before an upgrade", err == nil, false)
	contains(t, "that check", string(output), "frendly")
}

func TestTheChartsForwardAuth(t *testing.T) {
	node := newPod(t, chartPods(t, "forwardAuth: true")["StatefulSet"])
	node.start(t)
	ask := func(client header) int {
		return node.Get("/", from("203.0.113.9", client).With("X-Forwarded-Method", "GET", "X-Forwarded-Uri", "/")).StatusCode
	}
	equal(t, "a browser", ask(chrome), 204)
	equal(t, "curl", ask(curl), 403)
}

func TestAStoppingPodDrains(t *testing.T) {
	t.Parallel()
	template := chartPods(t, "upstream: $APP\nreplicas: 2\nclusterSecret: shared\ndrain: {delaySeconds: 4}\n"+
		"policy: |\n  high_rate off\n  rule orders allow {\n    path /orders /slow\n  }")["StatefulSet"]
	secret := []string{"RISKGATE_SECRET=" + testbed.Secret,
		"RISKGATE_POSTGRES=" + testbed.StartPostgres(t).NewDatabase(t), "RISKGATE_REDIS=" + testbed.StartRedis(t).RedisURL()}
	stopping, staying := newPod(t, template, secret...), newPod(t, template, secret...)
	arrived, finish := make(chan struct{}), make(chan struct{})
	stopping.App.HandleFunc("/slow", func(_ http.ResponseWriter, r *http.Request) {
		close(arrived)
		select {
		case <-finish:
		case <-r.Context().Done():
		}
	})
	stopping.start(t)
	staying.start(t)
	// It tries no request twice, so only the probe can keep one from a closed port.
	ingress := start(t, config{Bare: true, Sites: fmt.Sprintf(
		":$PORT {\nreverse_proxy 127.0.0.1:%s 127.0.0.1:%s {\nlb_policy round_robin\nhealth_uri %s\nhealth_interval 100ms\n}\n}",
		stopping.Port, staying.Port, readyPath)})

	var background sync.WaitGroup
	var hasStopped atomic.Bool
	var sent atomic.Int32
	send := func(to *testbed.Caddy, path string) {
		sent.Add(1)
		response, err := to.Try(request{Method: "POST", URL: path, Body: "one jar", Header: curl})
		if err != nil || response.Outcome() != "app" {
			t.Errorf("a request for %s was lost: %v, %v", path, response, err)
		}
	}
	background.Go(func() { send(stopping.Caddy, "/slow") })
	<-arrived
	background.Go(func() {
		for !hasStopped.Load() && !t.Failed() {
			send(ingress, "/orders")
		}
	})
	t.Cleanup(func() { hasStopped.Store(true); background.Wait() })
	stopping.App.Last("/orders")
	keptOpen := request{URL: "/robots.txt", Header: curl, Via: stopping.Transport()}
	equal(t, "connections are closed before the stop", stopping.Send(keptOpen).Close, false)

	background.Go(func() { stopping.Stop(); hasStopped.Store(true) })
	stopping.WaitForLog("shutdown scheduled")
	equal(t, "the probe", stopping.Get(readyPath, kubelet).StatusCode, 503)
	late := stopping.Send(keptOpen)
	equal(t, "a late request", late.Outcome(), "app")
	equal(t, "its connection is closed", late.Close, true)
	stopping.WaitForLog("grace period initiated")
	close(finish)
	background.Wait()

	testbed.Eventually(t, "a snapshot of every request", func() bool {
		const count = `SELECT count(*) FROM riskgate_traffic WHERE snapshot->>'Method' = 'POST'`
		return testbed.Query[int32](t, strings.TrimPrefix(secret[1], "RISKGATE_POSTGRES="), count)[0] == sent.Load()
	})
}
