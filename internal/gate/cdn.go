package gate

import (
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/health"
)

// cdnNoticeLifetime is how long status goes on showing a CDN after its last request.
const cdnNoticeLifetime = time.Hour

// maskingCDNs put their own name in place of the visitor's User-Agent, unless they are told not to.
var maskingCDNs = [...]struct{ userAgent, remedy string }{
	{"Amazon CloudFront", "give its cache behaviour the origin request policy AllViewer, which forwards the visitor's headers and cookies"},
	{"Google-Edge-Cache", "have it forward the visitor's User-Agent, other headers and cookies, or send it only paths that a rule allows"},
}

// cdnSightings has the Unix time of each masking CDN's last request.
type cdnSightings [len(maskingCDNs)]atomic.Int64

func cdnAdvice(i int) string {
	return "requests arrive with the User-Agent " + maskingCDNs[i].userAgent + ". If that CDN is in front of this site, every visitor " +
		"is being judged as a bot: " + maskingCDNs[i].remedy + ", and list its ranges under trusted_proxies"
}

func (c *Core) noticeCDN(userAgent string, now time.Time, r *http.Request) {
	for i := range maskingCDNs {
		if strings.HasPrefix(userAgent, maskingCDNs[i].userAgent) {
			c.cdnSeen[i].Store(now.Unix())
			c.warnOnce(cdnAdvice(i), peerField(r))
		}
	}
}

// Notices describes the mistakes in the set-up that recent requests have shown. Anyone
// can send such a request, so none of them is a problem that makes the node unhealthy.
func (c *Core) Notices() (parts []health.Part) {
	for i, cdn := range maskingCDNs {
		if seen := c.cdnSeen[i].Load(); seen != 0 && c.Now().Sub(time.Unix(seen, 0)) < cdnNoticeLifetime {
			parts = append(parts, health.Part{Kind: health.Proxy, Name: cdn.userAgent, State: "warning", Note: cdnAdvice(i)})
		}
	}
	return parts
}
