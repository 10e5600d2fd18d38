package useragent

import (
	"regexp"
	"strings"

	"github.com/riskgate/caddy-riskgate/internal/util/substring"
)

var (
	// A phone's model is free text, and some are called Cubot or Python.
	androidModel = regexp.MustCompile(`^[^(]*\([^)]*?android[ /]?[\d.]*; ?(?:[a-z]{2}[-_][a-z]{2}; ?)?([^;)]*)`)
	// Bots tell operators whom to contact. Ecosia's "android@88.0" is no address.
	contact = regexp.MustCompile(`https?:|www\.|mailto:|[a-z0-9]@[a-z][a-z0-9-]*\.[a-z]|[ (\[]at[)\] ].*[ (\[]dot[)\] ]|` +
		`[a-z0-9]\.(?:com|org|net|io|ai|co|info|dev|de|fr|ru|uk|nl)(?:$|[ ;)]|/[a-z)]|/$)`)
	// The platform of a desktop Chrome or Firefox has only these parts.
	desktopPlatform = regexp.MustCompile(`^(?:windows|win64|wow64|x64|x86|arm|aarch|amd64|i[3-6]86|macintosh|intel|ppc|x11|wayland|` +
		`linux|gnu|cros|[a-z]*bsd|dragonfly|sunos|haiku|ubuntu|kubuntu|debian|fedora|suse|opensuse|mint|manjaro|arch|centos|red hat|` +
		`pc$|openharmony|harmony|rv:|xbox|touch|tablet|mobile|webview|msapphost|os x|mac os|\d|[uin]$|[a-z]{2}(?:[-_][a-z]{2,4})?$|$)`)
)

// botWords are what bots call themselves, and no browser does.
var botWords = []string{
	"crawl", "spider", "scrap", "slurp", "scanner", "scan/", "fetch", "checker", "check/", "monitor", "uptime", "synthetic",
	"preview", "validat", "verif", "inspector", "analyz", "audit", "archiv", "indexer", "harvest", "extractor", "classifier",
	"screenshot", "thumb", "favicon", "optimiz", "observatory", "httpclient", "http-client", "httpagent", "-agent", "agent/",
	"google-", "-google", "; google", " google ", "googleweblight", "-user/", "research", "survey", "probe", "sitemap",
}

// botSuffix finds "Examplebot", and not "Bottle" or "fuboTV".
var botSuffix = regexp.MustCompile(`bots?(?:$|[^a-z])`)

func saysBot(ua string) bool {
	return substring.ContainsAny(ua, botWords...) || strings.Contains(ua, "bot") && botSuffix.MatchString(ua)
}

// categoryHints guess the kind of a bot that is not known by name.
var categoryHints = []label{
	{string(Feed), []string{"feed", "rss"}},
	{string(Monitor), []string{"uptime", "monitor", "health", "synthetic"}},
	{string(Preview), []string{"preview", "unfurl", "opengraph"}},
	{string(SEO), []string{"seo", "backlink"}},
	{string(Scanner), []string{"scanner", "security", "vulnerab"}},
	{string(Archive), []string{"archiv"}},
}

// classify takes the string in lower case and as it was sent.
func classify(ua, original string) (Category, string) {
	if ua == "" {
		return Missing, ""
	}
	text := withoutPhoneModel(ua)
	if category, name, ok := findNamed(text); ok && (!isInAppBrowser(ua) || contact.MatchString(text)) {
		return category, name
	}
	if saysBot(text) && !isInAppBrowser(ua) || contact.MatchString(text) || claimsCompatibility(text) {
		return Category(firstLabel(text, categoryHints, string(Crawler))), productName(ua, original)
	}
	switch {
	case hasBrowserShape(ua):
		return Browser, ""
	case substring.ContainsAny(ua, appMarks...):
		return App, productName(ua, original)
	}
	return Category(firstLabel(text, categoryHints, string(Unknown))), productName(ua, original)
}

func withoutPhoneModel(ua string) string {
	if at := androidModel.FindStringSubmatchIndex(ua); at != nil {
		return ua[:at[2]] + ua[at[3]:]
	}
	return ua
}

// isInAppBrowser reports a phone's web view. Apps append whatever they like to
// its string, their own name included, so names and words prove nothing there.
func isInAppBrowser(ua string) bool {
	return strings.HasPrefix(ua, "mozilla/5.0 (") && !strings.Contains(ua, "compatible") &&
		(strings.Contains(ua, "; wv)") || strings.Contains(ua, " mobile/") && !strings.Contains(ua, " safari/"))
}

// claimsCompatibility finds "(compatible; Name)", which among browsers only a few old ones say.
func claimsCompatibility(ua string) bool {
	_, rest, found := strings.Cut(ua, "compatible;")
	if !found || substring.ContainsAny(ua, hobbySystems...) {
		return false
	}
	rest = strings.TrimSpace(rest)
	for _, browser := range []string{"msie", "konqueror", "ms-office", "u;", "linux ", "windows ", "opera", "icab", "webtv", "netfront"} {
		if strings.HasPrefix(rest, browser) {
			return claimsCompatibility(rest)
		}
	}
	return true
}

// minorBrowsers do not follow the Mozilla form: text, feature-phone and hobby browsers.
var minorBrowsers = []string{
	"opera/", "opera mini", "ucweb", "ucbrowser", "uc browser", "midp-", "up.browser", "netfront", "obigo", "browser/", "docomo/", "blackberry",
	"lynx/", "elinks/", "elinks (", "links (", "w3m/", "dillo/", "netsurf/", "mosaic/", "emacs", "hbbtv/",
}

// hobbySystems run browsers and little else.
var hobbySystems = []string{"amiga", "morphos", "beos", "haiku", "palmos", "risc os", "os/2", "symbian", "openvms"}

// appMarks are the platforms and toolkits of programs that people hold or sit at.
var appMarks = []string{
	"cfnetwork/", "dalvik/", "android", "iphone", "ipad", "(ios ", "; ios ", "windows phone", "ms-office", "microsoft office",
	"fban/", "playstation", "xbox", "nintendo", "tvos", "tizen", "webos", "(win7", "(win10", "(win11", ".arm64",
}

func hasBrowserShape(ua string) bool {
	if substring.ContainsAny(ua, hobbySystems...) {
		return true
	}
	if !strings.HasPrefix(ua, "mozilla/") {
		// Makers put their own name before a browser's string, or in place of its start.
		return substring.ContainsAny(ua, minorBrowsers...) || substring.ContainsAny(ua, "applewebkit", "gecko/", "msie ") && (deviceType(ua) != "desktop" || strings.Contains(ua, " mozilla/"))
	}
	_, rest, _ := strings.Cut(ua, "(")
	platform, products, _ := strings.Cut(rest, ")")
	if !substring.ContainsAny(rest, "webkit", "gecko", "msie ", "trident/", "khtml", "firefox/", "chrome/", "safari/", "opera", "cobalt/", "playstation", "nintendo", "; u;") {
		return substring.ContainsAny(ua, minorBrowsers...)
	}
	// Only today's desktop Chrome and Firefox keep to a strict form. The ones before
	// them, which said "U;", and all the rest vary too much to hold to one.
	isStrict := substring.ContainsAny(platform, "windows nt", "macintosh", "x11") && substring.ContainsAny(products, "chrome/", "gecko/20100101", "webkit/537.36") &&
		!substring.ContainsAny(platform, "; u;", "trident/", "android", "tv") && !strings.Contains(products, "edge/")
	return !isStrict || isPlainDesktop(platform, products)
}

// isPlainDesktop reports whether nothing was added where desktop browsers add
// nothing. Their own extras come at the end, each as Name/version.
func isPlainDesktop(platform, products string) bool {
	for part := range strings.SplitSeq(platform, ";") {
		if !desktopPlatform.MatchString(strings.TrimSpace(part)) {
			return false
		}
	}
	if _, rest, ok := strings.Cut(products, "like gecko"); ok && rest != "" && rest[0] != ')' {
		return false
	}
	_, tail, ok := strings.Cut(products, " safari/")
	if !ok {
		return !strings.Contains(products, "webkit") || strings.Contains(products, "chrome/")
	}
	version, _, _ := strings.Cut(tail, " ")
	return !strings.Contains(version, ";")
}

// productName picks the word that best names an unlisted client.
func productName(ua, original string) string {
	start := 0
	if at := strings.Index(ua, "compatible;"); at >= 0 {
		start = at + len("compatible;")
	}
	names := strings.FieldsFunc(original[start:], func(r rune) bool { return strings.ContainsRune(" ;(),/", r) })
	if len(names) == 0 {
		return ""
	}
	name := names[0]
	for _, candidate := range names {
		if saysBot(lowerASCII(candidate)) && !strings.Contains(candidate, ".") {
			name = candidate
			break
		}
	}
	// The copy lets go of the request that the string came in.
	return strings.Clone(strings.ToValidUTF8(name[:min(len(name), 40)], ""))
}
