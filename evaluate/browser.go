package evaluate

import (
	"strconv"
	"strings"

	"github.com/riskgate/caddy-riskgate/internal/client/useragent"
	"github.com/riskgate/caddy-riskgate/internal/util/headers"
)

// claim is a request that says it comes from a browser.
type claim struct {
	*Request
	agent *useragent.Agent
	// ownConnection is set when the TLS and HTTP version are the client's, and are to be judged.
	ownConnection bool
}

// browserChecks each find one way in which a request differs from what its
// browser sends. A telling one is enough to raise SuspiciousFingerprint; so are
// two others together.
//
// A page's images and scripts cannot answer a challenge, so no check may hold
// against them what it would not hold against the page itself.
var browserChecks = []struct {
	telling bool
	note    string
	differs func(claim) bool
}{
	{true, "no Accept-Language", claim.lacksLanguage},
	{true, "no Sec-Fetch headers", claim.lacksFetchMetadata},
	{true, "client hints from a browser that sends none", claim.hasForeignHints},
	{true, "client hints name another version", claim.hintsDisagreeOnVersion},
	{true, "the TLS handshake is another program's", claim.hasForeignHello},
	{true, "a typed page load that no person started", claim.lacksNavigationHeaders},
	{true, "the headers are an older version's", claim.hasOlderHeaders},
	{true, "its page is disguised", func(c claim) bool { return c.Tells.Disguised() && c.Tells.Headless() }},
	{true, "HTTP/1.0", claim.usesHTTP10},
	{false, "the TLS handshake is newer than the browser, or a library's", claim.hasLibraryHello},
	{false, "HTTP/2 is not offered", claim.lacksHTTP2},
	{false, "its page, worker and request disagree", func(c claim) bool { return c.Tells.Disagree() }},
	{false, "it has a headless browser's traits", func(c claim) bool { return c.Tells.Doubtful() && !c.Tells.Disagree() }},
	{false, "client hints name another system", claim.hintsDisagreeOnSystem},
	{false, "no client hints", claim.lacksHints},
	{false, "no Accept", claim.lacksAccept},
	{false, "no compression offered", claim.lacksCompression},
}

func (r *Result) checkBrowser(c claim) {
	// Little is expected of such a browser, so claiming to be one must not be free.
	if c.agent.Obsolete {
		r.Findings = append(r.Findings, Finding{Signal: OutdatedBrowser, Note: "nobody has used it for ten years", Factor: 2})
	} else if !c.isModern() && !c.isWebKitGTK() {
		r.raise(OutdatedBrowser, "")
	}
	if c.OnlyUserAgent {
		return
	}
	var notes []string
	telling := false
	for _, check := range browserChecks {
		if check.differs(c) {
			notes, telling = append(notes, check.note), telling || check.telling
		}
	}
	if telling || len(notes) > 1 {
		r.raise(SuspiciousFingerprint, strings.Join(notes, "; "))
	} else if len(notes) == 1 {
		r.raise(UnusualFingerprint, notes[0])
	}
}

func hasBrowserHeaders(req *Request) bool {
	c := claim{Request: req, agent: new(useragent.Agent)}
	return c.has("Accept-Language") && !c.lacksLanguage() && (c.has("Accept") || c.isWebSocket()) &&
		(c.has("Sec-Fetch-Site") || c.has("Referer") || c.has("Origin") || c.has("Upgrade-Insecure-Requests"))
}

func (c claim) has(name string) bool { return headers.First(c.Header, name) != "" }

func (c claim) isWebSocket() bool { return c.has("Sec-Websocket-Version") && c.has("Origin") }

// isSideRequest reports the requests that browsers build without their usual headers.
func (c claim) isSideRequest() bool {
	return c.isWebSocket() || c.Method == "OPTIONS" && c.has("Access-Control-Request-Method")
}

func (c claim) isPageLoad() bool {
	return headers.First(c.Header, "Sec-Fetch-Mode") == "navigate" && headers.First(c.Header, "Sec-Fetch-Dest") == "document"
}

func (c claim) lacksLanguage() bool {
	language := headers.First(c.Header, "Accept-Language")
	isOptional := c.isSideRequest() || c.agent.Small && !c.agent.TextOnly // NetSurf and Dillo
	return language == "*" || language == "" && !isOptional
}

func (c claim) lacksAccept() bool {
	// Beacons, pings and reports carry a body, and some browsers send them without.
	return !c.has("Accept") && !c.isSideRequest() && c.Method != "POST"
}

func (c claim) lacksCompression() bool {
	// Proxies rewrite the header, and media is fetched uncompressed. Lynx and ELinks may offer none.
	if c.agent.Small && c.agent.TextOnly {
		return false
	}
	return c.ownConnection && !c.has("Range") && !c.isSideRequest() && !strings.Contains(headers.First(c.Header, "Accept-Encoding"), "gzip")
}

func (c claim) lacksFetchMetadata() bool {
	return c.Scheme == "https" && c.isModern() && !c.isSideRequest() && (!c.has("Sec-Fetch-Site") || !c.has("Sec-Fetch-Mode"))
}

// isModern reports whether the claimed version sends Sec-Fetch headers. By then
// each engine's TLS had the traits that it still has.
func (c claim) isModern() bool {
	switch version := c.agent.Version; c.agent.Engine {
	case useragent.Chromium:
		return version.AtLeast(76, 0)
	case useragent.Gecko:
		return version.AtLeast(90, 0)
	case useragent.WebKit:
		return version.AtLeast(16, 4)
	}
	return false
}

// lacksNavigationHeaders leaves out WebKit, which sends neither header. Chromium and Firefox
// send one with every page load, and the other whenever a person starts it.
func (c claim) lacksNavigationHeaders() bool {
	return c.isPageLoad() && headers.First(c.Header, "Sec-Fetch-Site") == "none" && !c.has("Upgrade-Insecure-Requests") && !c.has("Sec-Fetch-User") &&
		(c.agent.Engine == useragent.Chromium || c.agent.Engine == useragent.Gecko) && !c.agent.Embedded
}

// hasOlderHeaders finds generated headers under a version that has zstd and Priority. A proxy
// may remove both of those, so it also takes the generators' link from a sibling site that names no page.
func (c claim) hasOlderHeaders() bool {
	isNew := c.agent.Engine == useragent.Chromium && c.agent.Version.AtLeast(124, 0) || c.agent.Engine == useragent.Gecko && c.agent.Version.AtLeast(128, 0)
	return isNew && headers.First(c.Header, "Sec-Fetch-Site") == "same-site" && c.isPageLoad() && !c.has("Referer") &&
		headers.First(c.Header, "Accept-Encoding") == "gzip, deflate, br" && !c.has("Priority") && !c.agent.Embedded
}

func (c claim) lacksHints() bool {
	return c.Scheme == "https" && c.isPageLoad() && !c.has("Sec-Ch-Ua") &&
		c.agent.Engine == useragent.Chromium && c.agent.Version.AtLeast(90, 0) && !c.agent.Embedded
}

func (c claim) hasForeignHints() bool {
	return c.has("Sec-Ch-Ua") && (c.agent.Engine == useragent.Gecko || c.agent.Engine == useragent.WebKit)
}

func (c claim) hintsDisagreeOnVersion() bool {
	_, rest, ok := strings.Cut(headers.First(c.Header, "Sec-Ch-Ua"), `"Chromium";v="`)
	// Apps fix their web view's User-Agent while the engine under it is updated.
	if !ok || c.agent.Engine != useragent.Chromium || c.agent.Embedded {
		return false
	}
	major, err := strconv.Atoi(rest[:max(strings.IndexAny(rest, `".`), 0)])
	return err != nil || major != c.agent.Version.Major
}

var hintedSystems = map[string]string{
	`"Windows"`: "Windows", `"macOS"`: "Mac OS X", `"Linux"`: "Linux", `"Android"`: "Android", `"Chrome OS"`: "ChromeOS",
}

func (c claim) hintsDisagreeOnSystem() bool {
	hinted, ok := hintedSystems[headers.First(c.Header, "Sec-Ch-Ua-Platform")]
	// A phone that asks for the desktop site calls itself Linux.
	return ok && hinted != c.agent.OS && c.agent.OS != "Unknown" && (hinted != "Android" || c.agent.OS != "Linux")
}
