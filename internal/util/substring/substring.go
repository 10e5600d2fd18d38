// Package substring has a search that package strings lacks.
package substring

import (
	"slices"
	"strings"
)

// ContainsAny reports whether one of the parts is in the text.
func ContainsAny(text string, parts ...string) bool {
	return slices.ContainsFunc(parts, func(part string) bool { return strings.Contains(text, part) })
}
