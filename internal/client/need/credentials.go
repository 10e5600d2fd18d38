package need

import (
	"net/http"
	"strings"
)

// Credentials are what a request offers in a header or its query. Anyone can make some up.
type Credentials struct {
	// Place is the name of the header or the query's key, with Authorization's scheme. It is empty if there are none.
	Place, Value string
}

// CredentialsIn goes by names, since every app has its own. Of several, it always returns the same.
func CredentialsIn(header http.Header, query string) (found Credentials) {
	if value := header.Get("Authorization"); value != "" {
		scheme, _, _ := strings.Cut(value, " ")
		return Credentials{"Authorization " + scheme, value}
	}
	for name, values := range header {
		if namesSecret(name) && name != "Sec-Websocket-Key" && name > found.Place && len(values) > 0 {
			found = Credentials{name, values[0]}
		}
	}
	for pair := range strings.SplitSeq(query, "&") {
		if name, value, _ := strings.Cut(pair, "="); found.Place == "" && value != "" && namesSecret(name) {
			found = Credentials{name, value}
		}
	}
	return found
}

// HasCredentials reports whether a request offers any.
func HasCredentials(header http.Header, query string) bool {
	return CredentialsIn(header, query).Place != ""
}

func namesSecret(name string) bool {
	for _, ending := range [...]string{"token", "key", "secret", "signature", "signature-256"} {
		if len(name) >= len(ending) && strings.EqualFold(name[len(name)-len(ending):], ending) {
			return true
		}
	}
	return false
}

// CallsAPI is for the programs of an app's own users, which only the app can tell from others.
//
// A browser's page load or its page's call is left to the challenge. If it went to the app first, a link that
// works once would be spent, or a form sent, by the time that its page was refused.
func CallsAPI(r Request) bool {
	isFromPage := r.headerHas("Sec-Fetch-Site", "same-origin") || r.headerHas("Sec-Fetch-Mode", "navigate") ||
		r.headerHas("User-Agent", "mozilla/") && r.headerHas("Accept", "html")
	return !isFromPage && HasCredentials(r.header, r.Query)
}
