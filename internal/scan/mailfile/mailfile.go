// Package mailfile reads the messages that an operator has collected to train on: mails,
// mailboxes, a form's CSV export, or text with one message a line.
//
// Whatever is misread here is learned, and nothing shows it later. So each file is recognised
// by its content, and a [Collection] says what was taken and what was skipped.
package mailfile

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/dustin/go-humanize/english"

	"github.com/riskgate/caddy-riskgate/internal/util/textfile"
)

const (
	maxFileSize = 1 << 30
	maxProblems = 5
	// keptAtEachEnd is more of a long message than the model reads.
	keptAtEachEnd = 8 << 10
)

// The formats, apart from CSV, which is named with its column.
const (
	asMail  = "mail"
	asMbox  = "mbox"
	asLines = "text with one message a line"
)

// Collection is what one path gave.
type Collection struct {
	Messages []string
	// Skipped counts the mails, rows, files and folders that gave no message. Problems describe the first few.
	Skipped  int
	Problems []string

	// formats has that of each message.
	formats []string
	// These count the mails that Gmail did and did not file as spam.
	labelledSpam, labelledOther int
}

// Describe says how many messages were read in each format.
func (c *Collection) Describe() string {
	counts := map[string]int{}
	for _, format := range c.formats {
		counts[format]++
	}
	var parts []string
	for _, format := range slices.Sorted(maps.Keys(counts)) {
		parts = append(parts, english.Plural(counts[format], "message", "")+" read as "+format)
	}
	return fmt.Sprintf("%s, %d skipped", cmp.Or(strings.Join(parts, ", "), "no messages"), c.Skipped)
}

func (c *Collection) add(format, text string) {
	text = strings.TrimSpace(text)
	if len(text) > 2*keptAtEachEnd {
		text = text[:keptAtEachEnd] + " " + text[len(text)-keptAtEachEnd:]
	}
	c.Messages = append(c.Messages, strings.Clone(text))
	c.formats = append(c.formats, format)
}

func (c *Collection) skip(format string, args ...any) {
	c.Skipped++
	if len(c.Problems) < maxProblems {
		c.Problems = append(c.Problems, fmt.Sprintf(format, args...))
	}
}

// merge adds a file's messages to its folder's.
func (c *Collection) merge(name string, file *Collection) {
	c.Messages = append(c.Messages, file.Messages...)
	c.formats = append(c.formats, file.formats...)
	for _, problem := range file.Problems {
		c.skip("%s: %s", name, problem)
	}
	c.Skipped += file.Skipped - len(file.Problems)
}

// Read reads a file or a folder. The path may end in "#column=" and the name or number of a CSV file's messages.
func Read(location string) (*Collection, error) {
	path, column, _ := strings.Cut(location, "#column=")
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	if info.IsDir() {
		return readFolder(path, column)
	}
	return readFile(path, hints{column: column})
}

// hints are what is known of a file apart from its content.
type hints struct {
	isMail, isTable bool
	column          string
}

// errNotMessages is about a file that has no place in a collection. In a folder, it is skipped.
var errNotMessages = errors.New("it is not mail, CSV or plain text")

var errGmailMixed = errors.New("only some of its mails have Gmail's label Spam: export each label on its own")

func readFile(path string, h hints) (*Collection, error) {
	file, err := os.Open(path) //nolint:gosec // The operator names the file.
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	extension := filepath.Ext(strings.TrimSuffix(strings.ToLower(path), ".gz"))
	h.isMail = h.isMail || extension == ".eml" || extension == ".emlx"
	h.isTable = extension == ".csv" || extension == ".tsv"
	c, err := unpackAndParse(file, h)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return c, nil
}

func unpackAndParse(file io.Reader, h hints) (*Collection, error) {
	unpacked, err := textfile.Stream(file)
	if err != nil {
		return nil, err
	}
	data, err := io.ReadAll(io.LimitReader(unpacked, maxFileSize+1))
	if err != nil {
		return nil, err
	}
	if len(data) > maxFileSize {
		return nil, errors.New("it is over the limit of 1 GiB: split it")
	}
	return parse(data, h)
}

func parse(data []byte, h hints) (*Collection, error) {
	c := new(Collection)
	text := textfile.Decode(withoutEmlxFrame(data))
	switch start := strings.TrimLeft(text, " \t\n"); {
	case isMbox(start):
		c.addMbox(start)
		if c.labelledSpam > 0 && c.labelledOther > 0 {
			return nil, errGmailMixed
		}
		return c, nil
	case h.isMail || startsWithHeaders(start):
		if problem := c.addMail(asMail, start); problem != "" {
			c.skip("the mail %s", problem)
		}
		return c, nil
	case !isText(start):
		return nil, errNotMessages
	}
	if line := textfile.FirstBadLine(text); line > 0 {
		return nil, fmt.Errorf("line %d is not UTF-8: save the file as UTF-8", line)
	}
	if t := recogniseTable(text, h); t != nil {
		return c, c.addTable(t, h.column)
	}
	for line := range strings.Lines(text) {
		if strings.TrimSpace(line) != "" {
			c.add(asLines, line)
		}
	}
	return c, nil
}

var otherFormat = regexp.MustCompile(`(?i)^(%PDF-|\{\\rtf|<\?xml|<!doctype|<html|(\[\s*)?\{\s*"[^"]*"\s*:|\[\s*"[^"]*"\s*[,\]])`)

// isText reports whether a file is neither binary nor a document whose lines are markup.
func isText(text string) bool {
	// Dovecot's dbox and MMDF put control characters on the lines between mails.
	isFramed := strings.HasPrefix(text, "\x01\x01") || strings.Contains(text, "\n\x01\x02")
	return !isFramed && !strings.Contains(text, "\x00") && !otherFormat.MatchString(text[:min(len(text), 1024)])
}
