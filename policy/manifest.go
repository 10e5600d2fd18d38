package policy

import (
	"regexp"
	"strings"

	"github.com/riskgate/caddy-riskgate/internal/client/useragent"
)

// Anyone can say that it wants a manifest, so only what can be nothing else is open. A folder with
// a dot may be a script, as in /index.php/manifest, and a query may name another page.
var (
	manifestPath  = regexp.MustCompile(`^(/[\w~@-]+)*/([\w.-]*manifest[\w.-]*\.json|[\w.-]+\.webmanifest|manifest)$`)
	manifestQuery = regexp.MustCompile(`^((v|ver|version|hash|t)=)?[\w.-]*$`)
)

// isManifestFetch reports whether a browser is asking for a web app manifest, to which it can bring no pass.
func isManifestFetch(in Input) bool {
	if !strings.Contains(in.Path, "manifest") || in.Evidence.Agent.Category != useragent.Browser {
		return false
	}
	dest := in.Request.Header.Get("Sec-Fetch-Dest") // Plain HTTP has none.
	return (dest == "manifest" || dest == "") && manifestPath.MatchString(in.Path) && manifestQuery.MatchString(in.Query)
}
