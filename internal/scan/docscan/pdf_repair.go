package docscan

import (
	"bytes"
	"regexp"
	"strconv"
)

// A PDF whose index is missing or wrong is searched for its objects. The library does that line by line.
// Where "endobj" shares a line, it passes over objects that a viewer finds, and takes quadratic time.

var (
	indexOffset = regexp.MustCompile(`^startxref\s+(\d+)`)
	indexEntry  = regexp.MustCompile(`(\d{10}) \d{5} n`)
	objectStart = regexp.MustCompile(`^\s*(\d+)\s+\d+\s+obj`)
)

// noIndex is an ending that leads to no index, so that the library searches the file.
const noIndex = "\nstartxref\n0\n%%EOF\n"

func startsObject(data []byte, number int) bool {
	start := objectStart.FindSubmatch(data)
	return start != nil && string(start[1]) == strconv.Itoa(number)
}

// hasSoundIndex reports whether the last index is where the file says, and leads to objects.
func hasSoundIndex(data []byte) bool {
	at := func(digits []byte) []byte {
		offset, _ := strconv.Atoi(string(digits)) // What is too large is past the end.
		return data[min(offset, len(data)):]
	}
	offset := indexOffset.FindSubmatch(data[max(bytes.LastIndex(data, []byte("startxref")), 0):])
	if offset == nil {
		return false
	}
	index := at(offset[1])
	if !bytes.HasPrefix(bytes.TrimSpace(index), []byte("xref")) {
		return objectStart.Match(index) // It is a stream.
	}
	index, _, _ = bytes.Cut(index, []byte("trailer"))
	for _, entry := range indexEntry.FindAllSubmatch(index, -1) {
		if isUnused := string(entry[1]) == "0000000000"; !isUnused && !objectStart.Match(at(entry[1])) {
			return false
		}
	}
	return true
}

// separateObjects gives each "endobj" a line of its own. That moves objects, so it spoils an index.
func separateObjects(data []byte) []byte {
	const end = "endobj"
	isBreak := func(b byte) bool { return b == '\n' || b == '\r' }
	separated := make([]byte, 0, len(data))
	for {
		before, after, found := bytes.Cut(data, []byte(end))
		separated = append(separated, before...)
		if !found {
			return separated
		}
		if len(before) > 0 && !isBreak(before[len(before)-1]) {
			separated = append(separated, '\n')
		}
		separated = append(separated, end...)
		if len(after) > 0 && !isBreak(after[0]) {
			separated = append(separated, '\n')
		}
		data = after
	}
}
