package suggest

import (
	"net/http"
	"regexp"
	"strings"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/client/need"
	"github.com/riskgate/caddy-riskgate/internal/client/useragent"
	"github.com/riskgate/caddy-riskgate/internal/records/explain"
)

// Kind is what a client seems to be.
type Kind string

// The kinds.
const (
	Webhook    Kind = "webhook"
	Monitor    Kind = "monitor"
	FeedReader Kind = "feed reader"
	Steady     Kind = "steady client"
)

var (
	// Guessers and probes are as steady as any monitor. This takes whole segments, so that /author is not /auth.
	riskyPath = regexp.MustCompile(`/(wp-|user[_-]?)?(log[_-]?[io]n|sign[_-]?(in|up)|register|[\w-]*passw[\w-]*|o?auth2?|authenticate|tokens?|sessions?|xmlrpc|admin(istrator)?)` +
		`(\.\w+)?(/|$)|/\.|\.(env|sql|bak)$`)
	feedPath    = regexp.MustCompile(`/(feed|rss2?|atom)s?(/|\.\w+$|$)|\.(rss|atom|ics)$|/index\.xml$`)
	healthPath  = regexp.MustCompile(`/[_-]?(health\w*|ping|status|up|ready\w*|live(z|ness)?|alive|heartbeat|metrics)(/|\.\w+)?$`)
	programPath = regexp.MustCompile(`/(api|v\d+|graphql|rpc|jobs?|tasks?)(/|$)|cron|\.json$`)
)

const isLogin = "it is a login, where a rule would lift the limit on guesses"

// whyRisky returns "" for a target that is safe to open.
func whyRisky(t target) string {
	switch path := strings.ToLower(t.path); {
	case !strings.HasPrefix(path, "/") || !need.IsPlainPath(path) || explain.MethodMatcher(t.method) == "":
		return "its method or path is spelt in a way that apps read differently"
	case riskyPath.MatchString(history.CleanPath(path)):
		return "its path looks like a login, an admin's page or a hidden file"
	}
	return ""
}

// kindOf returns "" for a request that a scraper is as likely to make.
func kindOf(agent *useragent.Agent, t target) Kind {
	path, request := strings.ToLower(t.path), need.NewRequest(t.method, t.path, "", nil)
	reads := need.Reads(request)
	switch {
	case whyRisky(t) != "":
		return ""
	case !reads && isChosenByQuery(path):
		return "" // Its body could ask for any page.
	case t.method == http.MethodPost && (agent.Category == useragent.Webhook || need.Hooks(request)):
		return Webhook
	case reads && (feedPath.MatchString(path) || agent.Category == useragent.Feed):
		return FeedReader
	case reads && (agent.Category == useragent.Monitor || healthPath.MatchString(path)):
		return Monitor
	case programPath.MatchString(path), reads && path == "/" && agent.Category != useragent.Missing:
		return Steady
	}
	return ""
}

// isChosenByQuery reports whether an app might serve any of its pages at a path, as WordPress does at /?p=1.
func isChosenByQuery(path string) bool {
	return path == "/" || strings.HasSuffix(path, "/index.php") || strings.HasSuffix(path, "/doku.php") || strings.HasSuffix(path, ".cgi")
}
