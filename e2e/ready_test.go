package e2e

import (
	"testing"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

const readyPath = "/.riskgate/ready"

var kubelet = header{"User-Agent": "kube-probe/1.34", "Accept": "*/*"}

func TestAProbeIsNeverJudgedAndIgnoresOutages(t *testing.T) {
	nobody := "127.0.0.1:" + testbed.FreePort()
	for _, site := range []string{gate(rule("all", "block", "path *")), "riskgate_auth", "riskgate_api"} {
		c := start(t, config{Site: site, Riskgate: "sink postgres postgres://" + nobody + "/gate\nstate redis redis://" + nobody})
		testbed.Eventually(t, "the outage to be seen", func() bool { return c.Metric("riskgate_failing") > 0 })
		for _, method := range []string{"GET", "HEAD", "OPTIONS"} {
			ready := c.Send(request{Method: method, URL: readyPath, Header: kubelet})
			equal(t, method+" under "+site, ready.Outcome()+" "+ready.Header.Get("Cache-Control"), "200 no-store")
		}
		equal(t, "decisions", c.Metric("riskgate_decisions_total"), 0)
	}
}
