// Package headers reads HTTP headers on the path of every request.
package headers

import "net/http"

// First is [http.Header.Get] for a name that is already canonical, which saves checking it.
func First(header http.Header, name string) string {
	if values := header[name]; len(values) > 0 {
		return values[0]
	}
	return ""
}
