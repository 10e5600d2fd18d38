// Package widetext reads a stranger's text as a lenient parser would. Those take UTF-16 even
// with no byte-order mark, so it can hide content from a scanner that does not.
package widetext

import "github.com/riskgate/caddy-riskgate/internal/util/textfile"

// Decode is [textfile.Decode], and also takes a text that starts with a wide ASCII character for UTF-16.
func Decode(data []byte) string {
	switch {
	case len(data) < 2:
	case data[0] != 0 && data[1] == 0:
		data = append([]byte{0xff, 0xfe}, data...)
	case data[0] == 0 && data[1] != 0:
		data = append([]byte{0xfe, 0xff}, data...)
	}
	return textfile.Decode(data)
}
