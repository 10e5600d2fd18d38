package suggest

import (
	"net/http"
	"regexp"
	"strings"

	"github.com/riskgate/caddy-riskgate/internal/client/need"
	"github.com/riskgate/caddy-riskgate/internal/client/useragent"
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
	// Guessers and probes are as steady as any monitor.
	riskyPath   = regexp.MustCompile(`log-?[io]n|sign-?(in|up)|register|passw|auth|token|session|xmlrpc|admin|/\.|\.\.|%|\.(env|sql|bak)$`)
	feedPath    = regexp.MustCompile(`/(feed|rss2?|atom)s?(/|\.\w+$|$)|\.(rss|atom|ics)$|/index\.xml$`)
	healthPath  = regexp.MustCompile(`/[_-]?(health\w*|ping|status|up|ready\w*|live(z|ness)?|alive|heartbeat|metrics)(/|\.\w+)?$`)
	plainMethod = regexp.MustCompile(`^[A-Z]+$`)
	programPath = regexp.MustCompile(`/(api|v\d+|graphql|rpc|jobs?|tasks?)(/|$)|cron|\.json$`)
)

// kindOf returns "" for a request that a scraper is as likely to make.
func kindOf(agent *useragent.Agent, t target) Kind {
	path, request := strings.ToLower(t.path), need.NewRequest(t.method, t.path, "", nil)
	reads := need.Reads(request)
	switch {
	case riskyPath.MatchString(path) || !strings.HasPrefix(path, "/") || !plainMethod.MatchString(t.method):
		return ""
	case !reads && isChosenByQuery(path):
		return "" // Its body could ask for any page.
	case t.method == http.MethodPost && (agent.Category == useragent.Webhook || need.Hooks(request)):
		return Webhook
	case reads && (feedPath.MatchString(path) || agent.Category == useragent.Feed):
		return FeedReader
	case reads && (agent.Category == useragent.Monitor || healthPath.MatchString(path) || path == "/"):
		return Monitor
	case programPath.MatchString(path):
		return Steady
	}
	return ""
}

// isChosenByQuery reports whether an app might serve any of its pages at a path, as WordPress does at /?p=1.
func isChosenByQuery(path string) bool {
	return path == "/" || strings.HasSuffix(path, "/index.php") || strings.HasSuffix(path, "/doku.php") || strings.HasSuffix(path, ".cgi")
}
