package mailfile

import (
	"bytes"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/emersion/go-message"
)

const maxHeaderLines = 1000

var (
	usualHeader = regexp.MustCompile(`^(received(-spf)?|return-path|(delivered|envelope|reply|in-reply)-to|from|sender|to|cc|bcc|date|subject|references|` +
		`mime-version|message-id|dkim-signature|authentication-results|user-agent|(x|arc|list|content|thread)-.+)$`)
	// Gmail's export has every folder in one mbox, and a mail's folders in a header.
	gmailSpam = regexp.MustCompile(`(^|,) *Spam *(,|$)`)
)

// headerName returns the name of the header that a line starts, in lower case, or "".
func headerName(line string) string {
	name, _, found := strings.Cut(line, ":")
	if !found || strings.ContainsFunc(name, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return ""
	}
	return strings.ToLower(name)
}

// startsWithHeaders tells a mail from lines of which some happen to start with a word and a colon.
func startsWithHeaders(text string) bool {
	usual := map[string]bool{}
	lines, isWellFormed := 0, true
	for line := range strings.Lines(text) {
		lines++
		name := headerName(line)
		switch {
		case line == "\n":
			return isWellFormed && len(usual) > 0
		case name == "" && (lines == 1 || strings.HasPrefix(line, "From ")), name == "subject" && usual[name], lines > maxHeaderLines:
			return false
		case name == "":
			isWellFormed = isWellFormed && (line[0] == ' ' || line[0] == '\t')
		case usualHeader.MatchString(name):
			usual[name] = true
		}
		if len(usual) == 2 {
			return true
		}
	}
	return false
}

// withoutEmlxFrame removes what Apple Mail puts around a mail: its length before it, and a property list after it.
func withoutEmlxFrame(data []byte) []byte {
	first, rest, _ := bytes.Cut(data, []byte("\n"))
	if len(first) > 20 {
		return data
	}
	length, err := strconv.Atoi(string(bytes.TrimSpace(first)))
	if err != nil || length < 0 || !startsWithHeaders(strings.ReplaceAll(string(rest), "\r\n", "\n")) {
		return data
	}
	// The length is wrong once the line ends have been converted.
	if properties := bytes.LastIndex(rest, []byte("<?xml")); properties >= 0 && bytes.Contains(rest[properties:], []byte("<plist")) {
		length = properties
	}
	return rest[:min(length, len(rest))]
}

// addMail says what is wrong with a mail that it does not add.
func (c *Collection) addMail(format, raw string) (problem string) {
	if format == asMbox && strings.Contains(raw, ">From ") {
		raw = escapedFrom.ReplaceAllString(raw, "$1")
	}
	// With a charset or an encoding that is unknown, there is still a mail.
	mail, _ := message.Read(strings.NewReader(raw))
	if mail == nil || headerName(raw) == "" {
		return "has malformed headers"
	}
	// Until it compacts a folder, Thunderbird keeps what was moved out of it, to Junk for example.
	const expunged = 0x8
	if status, _ := strconv.ParseUint(mail.Header.Get("X-Mozilla-Status"), 16, 16); status&expunged != 0 {
		return "was deleted"
	}
	if strings.Contains(mail.Header.Get("Subject"), "FOLDER INTERNAL DATA") {
		return "is the mail server's own"
	}
	text := bodyText(mail, 0)
	if strings.TrimSpace(text) == "" {
		return "has no text"
	}
	if !utf8.ValidString(text) {
		return "is not in the charset that it names"
	}
	if labels := mail.Header.Get("X-Gmail-Labels"); gmailSpam.MatchString(labels) {
		c.labelledSpam++
	} else if labels != "" {
		c.labelledOther++
	}
	c.add(format, text)
	return ""
}
