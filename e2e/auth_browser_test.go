//go:build unix

package e2e

import (
	"strings"
	"testing"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

// Behind another proxy nothing can mend the request, so the browser has to make it cross-site.
func TestWithForwardAuthAnotherSiteGainsNothingByAChallenge(t *testing.T) {
	const front = ` {
		handle /.riskgate/* {
			reverse_proxy 127.0.0.1:$PORT2
		}
		handle {
			forward_auth 127.0.0.1:$PORT2 {
				uri /
			}
			reverse_proxy $APP
		}
	`
	auth := strings.Replace(gate("token required", allowRemote, rule("open", "allow", "path /start")), "riskgate", "riskgate_auth", 1)
	for engine, open := range testbed.Engines {
		t.Run(engine, func(t *testing.T) {
			plainPort := testbed.FreePort()
			c := start(t, config{Servers: testbed.TrustLoopback, Sites: "https://site.test:$PORT" + front + "$TLS\n}\n" +
				"http://static.site.test:" + plainPort + front + "}\n" +
				"https://other.test:$PORT {\n$TLS\nreverse_proxy $APP\n}\nhttp://:$PORT2 {\n" + auth + "}"})
			b, secure, other := newRemote(c), "https://site.test:"+c.Port, "https://other.test:"+c.Port
			open(t, secure+"/start", testbed.Settings{})
			b.await(t)

			for _, site := range []string{"http://static.site.test:" + plainPort, secure} {
				path := "/" + strings.Split(site, ":")[0]
				for _, fragment := range []string{"#top", ""} {
					b.follow(t, site+"/start")
					b.forgetPass(t)
					b.eval(t, `document.cookie = "strict=1; SameSite=Strict"; document.cookie = "lax=1; SameSite=Lax"`)
					b.follow(t, other+"/link")
					before := c.Metric("riskgate_challenges_total", "solved")
					equal(t, "URL", b.follow(t, site+path+fragment, "rel=noreferrer"), site+path+fragment)
					equal(t, "challenges solved", c.Metric("riskgate_challenges_total", "solved")-before, 1)
					seen := c.App.Last(path)
					contains(t, "the cookies of "+path+fragment, seen.Header.Get("Cookie"), "lax=1")
					lacks(t, "the cookies of "+path+fragment, seen.Header.Get("Cookie"), "strict")
					equal(t, "going back", b.leave(t, "history.back()"), other+"/link")
				}
			}
			equal(t, "a link's site", c.App.Last("/https").Header.Get("Sec-Fetch-Site"), "cross-site")

			if engine != "webkit" { // Only some of its versions keep a pass in a frame.
				b.leave(t, embed(secure+"/embed"))
				equal(t, "a frame's site", c.App.Last("/embed").Header.Get("Sec-Fetch-Site"), "cross-site")
			}
		})
	}
}
