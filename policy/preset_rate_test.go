package policy_test

import (
	"net/http"
	"testing"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/policy"
)

func TestAPresetGives300RequestsAMinuteOrFourTimesThat(t *testing.T) {
	for userAgent, limit := range map[string]int{"Mozilla/5.0 (compatible; UptimeRobot/2.0; http://www.uptimerobot.com/)": 300, "pip/24.0": 1200} {
		for rate, want := range map[int]policy.Retry{limit: "", limit + 1: policy.RetryTooFast} {
			p, in := policy.Default(), input(evaluate.TokenNone)
			p.Allowed = []policy.Preset{"monitors", "packages"}
			*in.Evidence = new(evaluate.Engine).Validate(&evaluate.Request{Method: "GET", Header: http.Header{"User-Agent": {userAgent}}})
			in.Evidence.Rates.Alike = rate
			if got := p.Decide(in); got.Retry != want || (got.Decision == policy.Allow) != (want == "") {
				t.Errorf("%s at %d: %+v", userAgent, rate, got)
			}
		}
	}
}
