package need

import (
	"net/http"
	"path"
	"slices"
	"strings"

	"github.com/riskgate/caddy-riskgate/internal/client/useragent"
)

// byName is what a client that is known for a role needs in it.
var byName = map[useragent.Role]func(Request) bool{
	useragent.Calendar:   readsCalendar,
	useragent.Mail:       readsMailParts,
	useragent.Office:     checksLink,
	useragent.DAV:        syncs,
	useragent.Fediverse:  federates,
	useragent.Downloader: downloads,
	useragent.FeedReader: Reads,
	useragent.SearchTool: Reads,
	useragent.Embedder:   Reads,
	useragent.Site:       func(Request) bool { return false },
}

// InRole reports whether a request is one that its client makes in a role.
func InRole(role useragent.Role, agent *useragent.Agent, r Request) bool {
	return role != "" && (useragent.HasRole(agent, role) && byName[role](r) || shownRole(agent, r) == role)
}

// RoleOf returns the first role that a request is made in, or "".
func RoleOf(agent *useragent.Agent, r Request) useragent.Role {
	for _, role := range useragent.Roles(agent) {
		if byName[role](r) {
			return role
		}
	}
	return shownRole(agent, r)
}

// shownRole goes by the request, since no list has every client of these protocols.
// It gives none to a library, or to a bot of a known kind.
func shownRole(agent *useragent.Agent, r Request) useragent.Role {
	switch agent.Category {
	case useragent.Browser:
		// A download manager borrows the string of the browser that it took over from.
		dest := r.header.Get("Sec-Fetch-Dest")
		if (dest == "" || dest == "document") && r.isDownload() && downloads(r) && !IsSmallBrowser(agent) {
			return useragent.Downloader
		}
	case useragent.Unknown, useragent.Crawler, useragent.App:
		switch {
		case Reads(r) && r.hasExtension(calendarExtensions):
			return useragent.Calendar
		case r.isDAVMethod() && r.header.Get("Depth") != "" || r.isDAVPath() && syncs(r):
			return useragent.DAV
		case r.asksForActivity() || r.postsToInbox() && r.headerHas("Content-Type", activityTypes...):
			return useragent.Fediverse
		}
	}
	return ""
}

func readsCalendar(r Request) bool {
	isFormat := func(value string) bool { return slices.Contains(calendarExtensions, value) }
	isOn := func(value string) bool { return value != "" && value != "0" }
	return Reads(r) && (r.hasExtension(calendarExtensions) ||
		r.pathHasWord("ics", "ical", "icalendar", "webcal", "calendar", "calendars") ||
		r.queryHas(isFormat, "format", "type", "feed", "export", "output", "view", "action", "do") ||
		r.queryHas(isOn, "ical", "ics", "outlook-ical"))
}

// readsMailParts includes the pixel that counts readers, which seldom ends like a picture.
func readsMailParts(r Request) bool {
	return Reads(r) && (r.isImage() || r.hasExtension(styleExtensions) ||
		r.pathHasWord("img", "image", "images", "logo", "avatar", "pixel", "beacon", "track", "tracking") ||
		r.pathHas("/open/", "/open.") || r.pathEnds("/open"))
}

func checksLink(r Request) bool { return Reads(r) || r.Method == http.MethodOptions }

func downloads(r Request) bool {
	return Reads(r) && (r.isDownload() || r.pathHasWord("download", "dl") || r.pathEnds("sums"))
}

func (r Request) isDAVMethod() bool {
	switch r.Method {
	case "PROPFIND", "PROPPATCH", "MKCOL", "MKCALENDAR", "COPY", "MOVE", "LOCK", "UNLOCK", "REPORT", "SEARCH", "ACL":
		return true
	}
	return false
}

func (r Request) isDAVPath() bool {
	return r.pathHasWord("dav", "webdav", "caldav", "carddav", "seafdav")
}

// syncs cannot know where the share is. So it keeps back only what a browser could do
// too, and for which the client has no credentials: reading a page, and posting a form.
func syncs(r Request) bool {
	switch r.Method {
	case http.MethodOptions, http.MethodPut, http.MethodPatch, http.MethodDelete:
		return true
	case http.MethodGet, http.MethodHead:
		isFile := path.Ext(r.path) != "" && !r.hasExtension(pageExtensions) && IsPlainPath(r.path)
		return r.header.Get("Authorization") != "" || isFile || r.isDAVPath() || r.isSyncAPI()
	case http.MethodPost:
		return r.isDAVPath() || r.isSyncAPI()
	}
	return r.isDAVMethod()
}

// isSyncAPI finds what the clients of Nextcloud and ownCloud call besides WebDAV.
func (r Request) isSyncAPI() bool {
	return r.pathHas("/ocs/v1.php/", "/ocs/v2.php/") || r.pathEnds("/status.php", "/index.php/204", "/login/v2", "/login/v2/poll")
}

var activityTypes = []string{"application/activity+json", "application/ld+json"}

func (r Request) asksForActivity() bool {
	return Reads(r) && r.headerHas("Accept", activityTypes...)
}

// postsToInbox includes WordPress without permalinks, which names the route in its query.
func (r Request) postsToInbox() bool {
	isInbox := func(route string) bool { return strings.HasSuffix(route, "/inbox") }
	return r.Method == http.MethodPost && (r.pathHasWord("inbox") && !r.isAfterScript() ||
		(r.path == "/" || r.path == "/index.php") && r.queryHas(isInbox, "rest_route"))
}

// federates includes what a server says of itself, and what a post has attached.
func federates(r Request) bool {
	return r.asksForActivity() || r.postsToInbox() ||
		Reads(r) && (r.isImage() || r.IsMediaFile() || r.pathHas("nodeinfo") || r.pathEnds("/api/v1/instance", "/api/v2/instance"))
}
