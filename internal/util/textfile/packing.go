package textfile

import (
	"bytes"
	"errors"
	"fmt"
)

// ErrPacked is about a file that is compressed in a way that is not read.
var ErrPacked = errors.New("unpack it first")

var packings = []struct{ name, mark string }{
	{"zip", "PK\x03\x04"}, {"Zstandard", "\x28\xb5\x2f\xfd"}, {"xz", "\xfd7zXZ\x00"}, {"7-Zip", "7z\xbc\xaf\x27\x1c"}, {"bzip2", "BZh91AY&SY"},
}

// longestMark is how much of a file CheckUnpacked needs.
const longestMark = 10

// CheckUnpacked names the cause where a file's lines would only be reported as rubbish.
func CheckUnpacked(start []byte) error {
	for _, packing := range packings {
		if bytes.HasPrefix(start, []byte(packing.mark)) {
			return fmt.Errorf("it is compressed with %s: %w", packing.name, ErrPacked)
		}
	}
	return nil
}
