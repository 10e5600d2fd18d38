package useragent

import (
	"strings"

	"github.com/riskgate/caddy-riskgate/internal/util/substring"
)

// label is a name that applies when the string contains any of the tokens.
type label struct {
	name   string
	tokens []string
}

func firstLabel(ua string, labels []label, otherwise string) string {
	for _, l := range labels {
		if substring.ContainsAny(ua, l.tokens...) {
			return l.name
		}
	}
	return otherwise
}

// Most browsers also name those they descend from, so the specific come first.
var browsers = []label{
	{"Edge", []string{"edg/", "edge/", "edga/", "edgios/"}},
	{"Opera", []string{"opr/", "opt/", "opx/", "opios/", "opera"}},
	{"Samsung Internet", []string{"samsungbrowser/"}},
	{"Yandex Browser", []string{"yabrowser/", "yasearchbrowser/"}},
	{"Vivaldi", []string{"vivaldi/"}},
	{"DuckDuckGo", []string{"duckduckgo/", " ddg/"}},
	{"UC Browser", []string{"ucbrowser", "ucweb"}},
	{"Huawei Browser", []string{"huaweibrowser/"}},
	{"Mi Browser", []string{"miuibrowser/"}},
	{"WeChat", []string{"micromessenger/"}},
	{"QQ Browser", []string{"qqbrowser/"}},
	{"Instagram", []string{"instagram"}},
	{"Facebook", []string{"fban/", "fb_iab/"}},
	{"Silk", []string{"silk/"}},
	{"Electron", []string{"electron/"}},
	{"Firefox", []string{"firefox/", "fxios/"}},
	{"Android WebView", []string{"; wv)"}},
	{"Chrome", []string{"chrome/", "crios/", "chromium/"}},
	{"Internet Explorer", []string{"msie ", "trident/"}},
	{"Android Browser", []string{"android"}},
	{"Safari", []string{"safari/", "iphone", "ipad"}},
	{"Lynx", []string{"lynx/"}},
}

func browserName(ua string) string { return firstLabel(ua, browsers, "Unknown") }

var systems = []label{
	{"Windows", []string{"windows", "win64", "win32"}},
	{"Android", []string{"android"}},
	{"IOS (iPad)", []string{"ipad"}},
	{"IOS (iPhone)", []string{"iphone", "ipod"}},
	{"ChromeOS", []string{"; cros "}},
	{"Mac OS X", []string{"macintosh", "mac os x"}},
	{"Linux", []string{"linux"}},
}

func operatingSystem(ua string) string { return firstLabel(ua, systems, "Unknown") }

func deviceType(ua string) string {
	switch {
	case substring.ContainsAny(ua, "(ipad", "; tablet;", "kindle", "playbook"):
		return "tablet"
	case substring.ContainsAny(ua, "mobi", "iphone", "ipod", "midp", "windows phone", "opera mini", "blackberry", "symbian", "up.browser"):
		return "mobile"
	case strings.Contains(ua, "android"):
		return "tablet" // Android browsers say Mobile on phones only.
	}
	return "desktop"
}

func engine(ua string) (Engine, Version) {
	switch {
	case substring.ContainsAny(ua, "edge/", "trident/", "presto/", "opera mini", "goanna/", "servo/", "ladybird/"):
		return OtherEngine, Version{}
	case substring.ContainsAny(ua, "(iphone", "(ipad", "(ipod") && strings.Contains(ua, "applewebkit/"):
		// The system decides the engine's version, whatever the app is called.
		return WebKit, versionAfter(ua, " os ")
	case strings.Contains(ua, "chrome/"):
		return Chromium, versionAfter(ua, "chrome/")
	case strings.Contains(ua, "gecko/") && strings.Contains(ua, "firefox/"):
		return Gecko, versionAfter(ua, "firefox/")
	case strings.Contains(ua, "(macintosh") && strings.Contains(ua, "applewebkit/"):
		return WebKit, versionAfter(ua, "version/")
	}
	return OtherEngine, Version{}
}

func versionAfter(ua, token string) Version {
	_, rest, _ := strings.Cut(ua, token)
	major, rest := leadingNumber(rest)
	minor, _ := leadingNumber(strings.TrimLeft(rest, "._"))
	return Version{major, minor}
}

func leadingNumber(s string) (n int, rest string) {
	i := 0
	for ; i < min(len(s), 6) && '0' <= s[i] && s[i] <= '9'; i++ {
		n = n*10 + int(s[i]-'0')
	}
	return n, s[i:]
}
