package crowd

import (
	"net/http"
	"path"
	"slices"
	"strings"

	"github.com/riskgate/caddy-riskgate/internal/util/media"
)

// Response is what a request turned out to be for.
type Response uint8

// The kinds of response.
const (
	Other  Response = iota // such as a redirect or an error
	Denied                 // a 401 or a 403
	Page
	Asset // an image, a style sheet, a script, a font, sound or video
	File  // data or a download
	// Where the response cannot be seen, these are guesses from the path.
	LikelyPage
	LikelyPart
)

// Classify says what the app's response is.
func Classify(status int, header http.Header) Response {
	if status == http.StatusUnauthorized || status == http.StatusForbidden {
		return Denied
	}
	if status < http.StatusOK || status >= http.StatusMultipleChoices {
		return Other
	}
	switch kind := media.KindOf(header); {
	case kind == media.Page:
		return Page
	case kind == media.Asset, status == http.StatusNoContent: // such as a beacon's
		return Asset
	case header.Get("Content-Type") == "": // The server will sniff it.
		return Other
	}
	return File
}

var (
	partEndings = []string{
		".css", ".js", ".mjs", ".map", ".wasm", ".json", ".webmanifest", ".xml", ".pdf", ".woff", ".woff2", ".ttf", ".otf",
		".png", ".jpg", ".jpeg", ".gif", ".webp", ".avif", ".svg", ".ico", ".mp3", ".mp4", ".m4a", ".m4s", ".m3u8", ".ts", ".ogg", ".webm", ".vtt",
	}
	apiFolders = []string{"api", "graphql", "wp-json", "v1", "v2", "v3"}
)

// LooksLikePage guesses from a path alone, for a request whose response is not seen.
func LooksLikePage(escapedPath string) bool {
	lower := strings.ToLower(escapedPath)
	for segment := range strings.SplitSeq(lower, "/") {
		if slices.Contains(apiFolders, segment) {
			return false
		}
	}
	return !slices.Contains(partEndings, path.Ext(lower))
}
