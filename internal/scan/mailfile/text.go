package mailfile

import (
	"errors"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

var otherFormat = regexp.MustCompile(`(?i)^(%PDF-|\{\\rtf|<\?xml|<!doctype|<html|(\[\s*)?\{\s*"[^"]*"\s*:|\[\s*"[^"]*"\s*[,\]])`)

// isText reports whether a file is neither binary nor a document whose lines are markup.
func isText(text string) bool {
	// Dovecot's dbox and MMDF put control characters on the lines between mails.
	isFramed := strings.HasPrefix(text, "\x01\x01") || strings.Contains(text, "\n\x01\x02")
	return !isFramed && !strings.Contains(text, "\x00") && !otherFormat.MatchString(text[:min(len(text), 1024)])
}

// toUTF8 takes each line that is not UTF-8 for Windows-1252, since files are pasted together.
func toUTF8(text string) (string, error) {
	if utf8.ValidString(text) {
		return text, nil
	}
	var converted strings.Builder
	var letters, inRuns int
	for line := range strings.Lines(text) {
		if !utf8.ValidString(line) {
			for i := range len(line) {
				if line[i] >= 'A' {
					letters++
				}
				if i >= 2 && min(line[i-2], line[i-1], line[i]) >= utf8.RuneSelf {
					inRuns++
				}
			}
		}
		converted.WriteString(fromWindows1252(line))
	}
	// Western languages hardly ever have three accented letters in a row. Other alphabets have little else.
	if 5*inRuns > letters {
		return "", errors.New("it is neither UTF-8 nor Windows-1252: save it as UTF-8")
	}
	return converted.String(), nil
}

// fromWindows1252 leaves UTF-8 as it is.
func fromWindows1252(text string) string {
	if !utf8.ValidString(text) {
		text, _ = charmap.Windows1252.NewDecoder().String(text) // It replaces what it cannot read.
	}
	return text
}
