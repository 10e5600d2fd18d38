package need

import (
	"net/http"
	"regexp"
	"slices"
	"strings"
)

var (
	oaiVerbs = strings.Fields("identify listmetadataformats listsets listidentifiers listrecords getrecord")
	// iiifImage ends a request of IIIF's Image API: a region, a size, a rotation, a quality and a format.
	iiifImage = regexp.MustCompile(`/[^/]+/[^/]+/(!|%21)?[\d.]+/(default|color|gray|grey|bitonal|native)\.\w+$`)
)

// Harvests covers OAI-PMH and IIIF. An identifier in their paths is often escaped, slashes and all.
func Harvests(r Request) bool {
	if r.Method == http.MethodPost { // OAI-PMH's verb is then in the body.
		return r.pathHasWord("oai", "oaipmh") && !r.isAfterScript()
	}
	if !Reads(r) || !IsPlainPath(strings.NewReplacer("%2f", "-", "%252f", "-").Replace(r.path)) {
		return false
	}
	isVerb := func(value string) bool { return slices.Contains(oaiVerbs, value) }
	last := r.path[strings.LastIndexByte(r.path, '/')+1:]
	return r.queryHas(isVerb, "verb") || strings.Contains(r.path, "iiif") || iiifImage.MatchString(r.path) ||
		slices.Contains([]string{"info.json", "manifest", "manifest.json", "collection.json"}, last)
}
