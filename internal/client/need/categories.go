package need

import (
	"net/http"
	"regexp"
	"strings"

	"github.com/riskgate/caddy-riskgate/internal/client/useragent"
)

// IsSmallBrowser reports whether the client is a browser that runs too few scripts to answer a challenge.
func IsSmallBrowser(agent *useragent.Agent) bool { return agent.TextOnly || agent.Small }

// Anything is for clients that a person steers.
func Anything(Request) bool { return true }

// Reads is for clients that may be sent to any URL.
func Reads(r Request) bool { return r.Method == http.MethodGet || r.Method == http.MethodHead }

var (
	// feedFormat is how a query names a feed, as in ?feed=rss2, ?format=feed and MediaWiki's ?action=feedwatchlist.
	feedFormat = regexp.MustCompile(`^((comments-)?(rss|atom|rdf)[\d._]*|mrss|podcasts?|jsonfeed|\.xml|feed(recentchanges|watchlist|contributions)?)$`)
	// notFeeds are everyday words with a feed's name inside them.
	notFeeds = strings.NewReplacer("feedback", "-", "anatom", "-", "atomic", "-")
)

// Feeds includes the home page, where readers look for feeds, and what feeds enclose.
func Feeds(r Request) bool {
	if !Reads(r) || !IsPlainPath(r.path) {
		return false
	}
	isFeedPath := containsAny(notFeeds.Replace(r.path), "feed", "rss", "atom", "podcast")
	if r.isSearch() {
		// WordPress has a feed of each search.
		return r.pathEnds("/feed", "/feed/", "/rss2/", "/atom/") && !r.queryHas(isAny, "feed") ||
			r.queryHas(feedFormat.MatchString, "feed") && !strings.Contains(r.Query, ";")
	}
	return isFeedPath || r.IsHomePage() || r.IsMediaFile() || r.isImage() || r.pathEnds(".xml", ".rdf") ||
		r.queryHas(feedFormat.MatchString, "feed", "format", "type", "ctype", "alt", "output", "view", "mode", "mod", "page", "action", "do", "a")
}

// IsHomePage reports whether the request is for the root, with no query.
func (r Request) IsHomePage() bool { return r.path == "/" && r.Query == "" }

// Hooks is what webhook senders post.
func Hooks(r Request) bool {
	return r.Method == http.MethodPost && r.pathHas("hook", "callback", "notif", "/ipn", "/events", "stripe", "paypal", "wc-api")
}

// Git covers the smart and dumb protocols, and Git LFS.
func Git(r Request) bool {
	return r.pathHas("/info/lfs/", "/gitlab-lfs/") ||
		r.Method == http.MethodPost && r.pathEnds("/git-upload-pack", "/git-receive-pack") ||
		Reads(r) && (r.pathEnds("/info/refs", "/head") || r.pathHas("/objects/"))
}

// Registry covers the OCI distribution API and its token service.
func Registry(r Request) bool {
	return strings.HasPrefix(r.path+"/", "/v2/") && IsPlainPath(r.path) ||
		(Reads(r) || r.Method == http.MethodPost) && r.pathEnds("/token", "/jwt/auth")
}
