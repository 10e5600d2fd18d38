// Package journal keeps a file of JSON lines that damage must not change unnoticed. Each line has a
// checksum, and the file is kept twice, so that either copy mends the other.
//
// It suits a set that only merges: the lines are read in no order, and a line that is there twice counts once.
package journal

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/riskgate/caddy-riskgate/internal/store/aside"
	"github.com/riskgate/caddy-riskgate/internal/util/durable"
)

// CopySuffix is added to a file's name for its copy's.
const CopySuffix = "-copy"

var (
	// errDamaged is returned for a line whose checksum is wrong.
	errDamaged = errors.New("the line is damaged")
	// ErrNewer is for a decoder to return. A file that has such a line is left untouched.
	ErrNewer = errors.New("it has a newer format: run the Riskgate that wrote it, or a newer one")
)

// Encode returns one line, without its ending: a checksum in hex, a space and the JSON of a plain value.
func Encode(value any) string {
	text, _ := json.Marshal(value) // It has only plain values.
	return fmt.Sprintf("%08x %s", crc32.ChecksumIEEE(text), text)
}

// Decode reads what Encode returned.
func Decode(line []byte, value any) error {
	sum, text, _ := bytes.Cut(line, []byte(" "))
	if string(sum) != fmt.Sprintf("%08x", crc32.ChecksumIEEE(text)) {
		return errDamaged
	}
	return json.Unmarshal(text, value)
}

// File is a file and its copy. Its writes must not overlap.
type File struct {
	// Err is why some lines could not be read. It keeps the files from being written.
	Err error
	// IsLost is set if both copies were damaged, so that lines may be missing.
	IsLost bool
	// NeedsReplace is set while the copies may differ, or be damaged. Replace mends them.
	NeedsReplace bool

	paths [2]string
}

// Read returns the values in a file and its copy. It changes neither, and there need not be any.
func Read[T any](path string, maxSize int64, decode func(line []byte) (T, error)) (*File, []T) {
	f := &File{paths: [2]string{path, path + CopySuffix}}
	all := map[string]T{}
	first := readCopy(f.paths[0], maxSize, decode, all)
	second := readCopy(f.paths[1], maxSize, decode, all)

	f.Err = cmp.Or(first.err, second.err)
	f.IsLost = first.isDamaged && !second.isWhole() || second.isDamaged && !first.isWhole()
	f.NeedsReplace = first.isDamaged || second.isDamaged || first.lines != len(all) || second.lines != len(all)
	return f, slices.Collect(maps.Values(all))
}

// condition is what was found of one copy.
type condition struct {
	lines     int // that are sound
	isDamaged bool
	err       error
}

func (c condition) isWhole() bool { return c.lines > 0 && !c.isDamaged }

// readCopy adds to the values, which are by their lines.
func readCopy[T any](path string, maxSize int64, decode func([]byte) (T, error), values map[string]T) (c condition) {
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) { // Replace also mends a link that leads nowhere.
		return c
	}
	text, err := aside.ReadFile(path, maxSize)
	c.err = err
	for whole := range bytes.Lines(text) {
		line, isEnded := bytes.CutSuffix(whole, []byte("\n"))
		c.isDamaged = c.isDamaged || !isEnded // The next line would be joined to it.
		if _, isKnown := values[string(line)]; isKnown {
			c.lines++
			continue
		}
		switch value, err := decode(line); {
		case errors.Is(err, ErrNewer):
			c.err = fmt.Errorf("%s: %w", path, err)
		case err != nil:
			c.isDamaged = true
		default:
			values[string(line)] = value
			c.lines++
		}
	}
	return c
}

// Replace makes some lines all that both copies hold.
func (f *File) Replace(lines []string) error {
	write := func(w io.Writer) error {
		buffered := bufio.NewWriter(w)
		for _, line := range lines {
			_, _ = buffered.WriteString(line + "\n") // Flush reports it.
		}
		return buffered.Flush()
	}
	return f.writeBoth(func(path string) error { return durable.WriteFile(path, write) })
}

// Append adds lines to both copies. It is for when NeedsReplace is not set.
func (f *File) Append(lines []string) error {
	text := strings.Join(lines, "\n") + "\n"
	return f.writeBoth(func(path string) error { return appendTo(path, text) })
}

func (f *File) writeBoth(write func(path string) error) error {
	err := f.Err
	if err == nil {
		err = errors.Join(write(f.paths[0]), write(f.paths[1]))
	}
	f.NeedsReplace = err != nil
	return err
}

func appendTo(path, text string) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600) //nolint:gosec // The operator names the folder.
	if err != nil {
		return err
	}
	size, err := file.Seek(0, io.SeekEnd)
	if err != nil {
		return errors.Join(err, file.Close())
	}
	if _, err = file.WriteString(text); err != nil {
		_ = os.Truncate(path, size) // A full disk would leave part of a line in each copy, which looks like a loss.
	}
	if size == 0 {
		durable.SyncFolder(filepath.Dir(path))
	}
	return errors.Join(err, file.Sync(), file.Close())
}
