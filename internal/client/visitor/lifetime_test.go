package visitor

import (
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/client/probe"
	"github.com/riskgate/caddy-riskgate/internal/proof/pass"
)

func TestHowLongEachPartOfAnIdentityLasts(t *testing.T) {
	noon, jar := time.Date(2030, 1, 1, 12, 3, 0, 0, time.UTC), pass.Jar{Site: "a.example"}
	registrar := NewRegistrar([]string{"secret"})
	first, cookie := registrar.Register(jar, Identity{}, &probe.Report{}, 1, "", noon)
	if device := registrar.DeviceCookie(jar, first.CookieID); cookie.MaxAge != 365*86_400 || device.MaxAge != 400*86_400 {
		t.Errorf("the visitor's cookie lasts %d s, and the device's %d s", cookie.MaxAge, device.MaxAge)
	}
	for after, want := range map[time.Duration]bool{10*time.Minute - time.Second: true, 10 * time.Minute: false} {
		if got := registrar.Open(jar.Site, cookie.Value, noon.Add(after)); (got.SessionID == first.SessionID) != want || (got.Tells == 1) != want {
			t.Errorf("after %s: %+v", after, got)
		}
	}
}
