package textfile

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"fmt"
	"io"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// Stream is Decode for text that is too large to hold. It may be gzipped.
func Stream(r io.Reader) (io.Reader, error) {
	buffered := bufio.NewReaderSize(r, 256<<10)
	start, _ := buffered.Peek(longestMark) // Reading reports an error.
	if err := CheckUnpacked(start); err != nil {
		return nil, err
	}
	var text io.Reader = buffered
	if bytes.HasPrefix(start, []byte{0x1f, 0x8b}) {
		unzipped, err := gzip.NewReader(buffered)
		if err != nil {
			return nil, fmt.Errorf("it is damaged or cut short: %w", err)
		}
		text = unzipped
	}
	return transform.NewReader(text, unicode.BOMOverride(transform.Nop)), nil
}
