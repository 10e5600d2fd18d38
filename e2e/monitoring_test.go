package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

func TestTheMonitoringExample(t *testing.T) {
	read := func(name string) string {
		text, err := os.ReadFile(testbed.Root("examples", "monitoring", name))
		must(t, err)
		return string(text)
	}
	var queries []object
	variables := strings.NewReplacer("$__rate_interval", "5m", "$__range", "1h")
	for _, panel := range decode[struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}](t, read("grafana.json")).Panels {
		for _, target := range panel.Targets {
			queries = append(queries, object{"record": fmt.Sprint("panel", len(queries)), "expr": variables.Replace(target.Expr)})
		}
	}
	for _, args := range [][]string{
		{"check", "rules", testbed.WriteFile(t, "panels.yml", encode(object{"groups": []object{{"name": "panels", "rules": queries}}}))},
		{"test", "rules", testbed.Root("examples", "monitoring", "alerts_test.yml")},
	} {
		if output, err := exec.Command(testbed.Program(t, "prometheus", "promtool"), args...).CombinedOutput(); err != nil {
			t.Errorf("promtool %s: %v\n%s", args[0], err, output)
		}
	}

	// A fault, a webhook and a challenge bring out the metrics that have no series until then.
	s := serve(t, apiConfig("sink log\nallow_private_targets\n"+siteWith("callback "+receive(t).URL, "notify challenge")))
	s.Get("/", suspicious)
	s.Get("/", chrome)
	s.mine("/history/ip/" + berlin)
	for _, name := range regexp.MustCompile(`riskgate_\w+`).FindAllString(read("grafana.json")+read("alerts.yml"), -1) {
		testbed.Eventually(t, name, func() bool { return strings.Contains(s.Get(s.AdminURL("/metrics"), nil).Text, "\n"+name) })
	}
}
