package capacity

import (
	"net/http"
	"strings"
)

// Kind is what an answer is.
type Kind uint8

// The kinds of answer.
const (
	Other Kind = iota
	Page
	// Asset is an image, a script or the like. It may be quick whatever state the app is in.
	Asset
)

// KindOf goes by an answer's header.
func KindOf(header http.Header) Kind {
	values := header["Content-Type"]
	if len(values) == 0 {
		return Other
	}
	switch major, minor, _ := strings.Cut(values[0], "/"); {
	case strings.HasPrefix(minor, "html"), strings.HasPrefix(minor, "xhtml"):
		return Page
	case major == "image", major == "font", strings.HasPrefix(minor, "css"), strings.HasPrefix(minor, "javascript"):
		return Asset
	}
	return Other
}
