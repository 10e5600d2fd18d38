// Package textfile reads text however an editor saved it.
package textfile

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// Read returns the text of a file of up to maxSize bytes, which must be Unicode.
func Read(path string, maxSize int64) (string, error) {
	file, err := os.Open(path) //nolint:gosec // The operator names the file.
	if err != nil {
		return "", err
	}
	data, err := io.ReadAll(io.LimitReader(file, maxSize+1))
	if err := errors.Join(err, file.Close()); err != nil {
		return "", err
	}
	if int64(len(data)) > maxSize {
		return "", fmt.Errorf("%s is over the limit of %d KiB", path, maxSize>>10)
	}
	text := Decode(data)
	if line := FirstBadLine(text); line > 0 {
		return "", fmt.Errorf("%s:%d is not UTF-8: save the file as UTF-8", path, line)
	}
	return text, nil
}

// FirstBadLine returns the number of the first line that is not UTF-8 text, or 0.
func FirstBadLine(text string) int {
	return 1 + slices.IndexFunc(strings.Split(text, "\n"), func(line string) bool {
		return !utf8.ValidString(line) || strings.ContainsRune(line, 0)
	})
}

// Decode obeys a byte-order mark, and ends every line in \n. Other bytes are left as they are.
func Decode(data []byte) string {
	data, _, _ = transform.Bytes(unicode.BOMOverride(transform.Nop), data) // It replaces what it cannot read.
	return strings.ReplaceAll(strings.ReplaceAll(string(data), "\r\n", "\n"), "\r", "\n")
}
