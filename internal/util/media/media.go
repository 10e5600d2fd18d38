// Package media sorts answers by their Content-Type.
package media

import (
	"net/http"
	"slices"
	"strings"
)

// Kind is what an answer is.
type Kind uint8

// The kinds of answer.
const (
	Other Kind = iota
	Page
	Asset // an image, a style sheet, a script, a font, sound or video
)

var assetTypes = []string{"image/", "text/css", "script", "font", "audio/", "video/", "wasm", "mpegurl", "dash+xml"}

// KindOf goes by an answer's header.
func KindOf(header http.Header) Kind {
	values := header["Content-Type"]
	if len(values) == 0 {
		return Other
	}
	switch label := strings.ToLower(values[0]); {
	case strings.HasPrefix(label, "text/html"), strings.HasPrefix(label, "application/xhtml"):
		return Page
	case slices.ContainsFunc(assetTypes, func(word string) bool { return strings.Contains(label, word) }):
		return Asset
	}
	return Other
}
