package gate

import (
	"encoding/binary"
	"net/http"
	"net/netip"
	"strings"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/client/useragent"
	"github.com/riskgate/caddy-riskgate/internal/crowd"
	"github.com/riskgate/caddy-riskgate/internal/proof/page"
	"github.com/riskgate/caddy-riskgate/internal/state"
	"github.com/riskgate/caddy-riskgate/internal/util/reply"
)

// A browser fetches a page's link unasked, and an HTTP library does not. The link is signed for
// the client that got the page. So nobody becomes known without having had one, and a link that
// a cache or Early Hints hands to somebody else counts for nobody.
const (
	linkName     = "seen"
	linkLifetime = time.Minute
)

// link is what a link's token holds.
type link struct {
	Client, WearOwner crowd.Key
	Issued            int64 // in Unix seconds
}

// pixel is a transparent GIF. Browsers complain of a preloaded image that is none.
const pixel = "GIF89a\x01\x00\x01\x00\x80\x00\x00\x00\x00\x00\x00\x00\x00\x21\xf9\x04\x01\x00\x00\x00\x00,\x00\x00\x00\x00\x01\x00\x01\x00\x00\x02\x02\x44\x01\x00;"

func linkScope(addr netip.Addr, userAgent string) string {
	key := state.AddressKey(addr, 0)
	return string(key[:]) + userAgent
}

// linkFor returns the link's path and query.
func (c *Core) linkFor(r *crowd.Request) string {
	payload, _ := binary.Append(nil, binary.BigEndian, link{r.Client(), r.WearOwner(), r.Time.Unix()}) // Its size is fixed.
	return page.Prefix + linkName + "?" + c.links.Sign(linkScope(r.Addr, r.UserAgent), payload)
}

// linkRelation returns how a page asks for its link. Every engine warns in its console of a
// preload that the page does not use. None warns of a prefetch, but WebKit does not fetch one.
func linkRelation(form crowd.Link, engine useragent.Engine, header http.Header) string {
	prefetches := engine == useragent.Chromium || engine == useragent.Gecko
	if form == crowd.QuietLink && prefetches && allowsOwn(header, "default-src") {
		return "rel=prefetch"
	}
	return "rel=preload; as=image"
}

// serveLink gives every caller the image, since a cached page may carry an old link.
func (c *Core) serveLink(w http.ResponseWriter, r *http.Request, from netip.Addr) {
	now := c.Now()
	opened, _ := c.links.Open(linkScope(from, r.UserAgent()), r.URL.RawQuery) // A forgery has no payload.
	var l link
	_, err := binary.Decode(opened.Payload, binary.BigEndian, &l)
	if err == nil && now.Sub(time.Unix(l.Issued, 0)) < linkLifetime && c.Crowd != nil {
		c.Crowd.LinkFetched(&crowd.Request{Time: now, Budgets: c.State}, l.Client, l.WearOwner)
	}
	reply.Send(w, http.StatusOK, "image/gif", []byte(pixel))
}

// allowsOwn reports whether a page's content policies let it fetch from its own site, under one
// directive. If they do not, the link would only send the site a violation report.
func allowsOwn(header http.Header, directive string) bool {
	for _, name := range [...]string{"Content-Security-Policy", "Content-Security-Policy-Report-Only"} {
		for _, line := range header[name] {
			for policy := range strings.SplitSeq(line, ",") {
				sources, isSet := sourcesOf(policy, directive)
				if !isSet {
					sources, isSet = sourcesOf(policy, "default-src")
				}
				if isSet && !namesOwnSite(sources) {
					return false
				}
			}
		}
	}
	return true
}

// sourcesOf goes by the first directive of that name, as browsers do.
func sourcesOf(policy, directive string) (sources string, isSet bool) {
	for text := range strings.SplitSeq(policy, ";") {
		text = strings.TrimSpace(text)
		if len(text) >= len(directive) && strings.EqualFold(text[:len(directive)], directive) {
			return text[len(directive):], true
		}
	}
	return "", false
}

func namesOwnSite(sources string) bool {
	for source := range strings.FieldsSeq(sources) {
		if source == "*" || strings.EqualFold(source, "'self'") {
			return true
		}
	}
	return false
}
