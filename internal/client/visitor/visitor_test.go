package visitor

import (
	"net/http"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/client/probe"
	"github.com/riskgate/caddy-riskgate/internal/proof/pass"
)

func TestAnIdentityOverTime(t *testing.T) {
	noon, jar := time.Date(2030, 1, 1, 12, 3, 0, 0, time.UTC), pass.Jar{Site: "a.example"}
	registrar := NewRegistrar([]string{"secret"})
	first, cookie := registrar.Register(jar, Identity{}, &probe.Report{}, 1, "ann", noon)
	cookies := pass.TakeCookies(http.Header{"Cookie": {cookie.Name + "=" + cookie.Value}})

	if got := registrar.Recognize(jar, cookies, noon.Add(sessionWindow-time.Second)); got != first {
		t.Errorf("within the session: %+v, want %+v", got, first)
	}
	later := registrar.Recognize(jar, cookies, noon.Add(sessionWindow))
	if later.SessionID == first.SessionID || later.VisitorID != first.VisitorID || later.UserHID != "ann" || later.Tells != 0 {
		t.Errorf("after it: %+v", later)
	}
	again, _ := registrar.Register(jar, later, &probe.Report{}, 0, "", noon.Add(sessionWindow))
	if again.SessionID != later.SessionID || again.VisitorID != first.VisitorID || again.UserHID != "" {
		t.Errorf("identified again, signed out: %+v", again)
	}
	cleared, _ := registrar.Register(jar, Identity{}, &probe.Report{}, 0, "", noon)
	if cleared.DeviceID != first.DeviceID || cleared.VisitorID == first.VisitorID {
		t.Errorf("with cookies cleared: %+v", cleared)
	}
	if got := registrar.Recognize(pass.Jar{Site: "b.example"}, cookies, noon); got != (Identity{}) {
		t.Errorf("on another site: %+v", got)
	}
}
