package policy

import (
	"net/http"
	"slices"
	"strings"

	"github.com/riskgate/caddy-riskgate/internal/client/need"
)

const openPath = "The path is open to every client"

// Each has its own count of misses, so that asking for icons that are not there does not close robots.txt.
var (
	robots       = opening{"robots.txt", openPath, AnswerText}
	wellKnown    = opening{"well-known paths", openPath, AnswerData}
	programFiles = opening{"files for programs", openPath, AnswerData}
	manifests    = opening{"manifests", "Browsers fetch a web app manifest with no cookies", AnswerData}
	preflights   = opening{"preflights", "CORS preflights are open to every client", AnswerHeaders}
)

// exemption returns the opening by which any client may make this request, or nil.
func exemption(in Input) *opening {
	switch r := in.Request; r.Method {
	case http.MethodGet, http.MethodHead:
		switch {
		case in.Path == "/robots.txt" && in.Query == "":
			return &robots
		case isWellKnown(in):
			return &wellKnown
		case isForPrograms(in):
			return &programFiles
		case isManifestFetch(in):
			return &manifests
		}
	case http.MethodOptions:
		if r.ContentLength == 0 && r.Header.Get("Origin") != "" && r.Header.Get("Access-Control-Request-Method") != "" {
			return &preflights
		}
	}
	return nil
}

// wellKnownQueries has the parameters of those well-known names that take any.
var wellKnownQueries = map[string][]string{
	"autoconfig":                 {"emailaddress"},
	"browserid":                  {"domain"},
	"com.apple.remotemanagement": {"user-identifier", "model-family"},
	"core":                       {"rt", "if", "ct", "sz", "rel", "href", "anchor"},
	"dns-query":                  {"dns"},
	"host-meta":                  {"resource", "rel"},
	"host-meta.json":             {"resource", "rel"},
	"lnurlp":                     {"amount", "comment", "nostr", "lnurl", "payerdata"},
	"looking-glass":              {"protocol", "router", "routerindex", "random", "vrf", "runtime", "format"},
	"mercure":                    mercureQuery,
	"ni":                         {"ct"},
	"nostr.json":                 {"name"},
	"openpgpkey":                 {"l"},
	"stun-key":                   {"service", "name"},
	"timezone":                   {"changedsince", "pattern", "start", "end"},
	"webfinger":                  {"resource", "rel"},
}

// mercureQuery has the names of the protocol's version 1, and then those of its drafts.
var mercureQuery = strings.Fields("match match_exact match_urlpattern last_event_id topic lastEventID Last-Event-ID authorization")

// isWellKnown allows no query but the one that the name defines, since many apps go by the query alone.
func isWellKnown(in Input) bool {
	rest, isUnder := strings.CutPrefix(in.Path, "/.well-known/")
	if !isUnder || !need.IsPlainPath(in.Path) {
		return false
	}
	name, _, _ := strings.Cut(rest, "/")
	for pair := range strings.FieldsFuncSeq(in.Query, func(c rune) bool { return c == '&' || c == ';' }) {
		if key, _, _ := strings.Cut(pair, "="); !slices.Contains(wellKnownQueries[name], key) {
			return false
		}
	}
	return true
}
