package docscan

import (
	"encoding/hex"
	"slices"
	"strconv"
	"strings"
)

// rtfCapture collects the text of one group that matters.
type rtfCapture struct {
	word  string
	depth int
	// skipBelow is the depth of a nested group that readers ignore, or zero.
	skipBelow int
	text      []byte
}

func (p place) rtf(data []byte) {
	var capture *rtfCapture
	depth := 0
	emit := func(text ...byte) {
		if capture != nil && capture.skipBelow == 0 {
			capture.text = append(capture.text, text...)
		}
	}
	for c := cursor(data); len(c) > 0; {
		switch b := c.take(1)[0]; b {
		case '{':
			depth++
		case '}':
			if depth--; capture != nil && depth < capture.skipBelow {
				capture.skipBelow = 0
			} else if capture != nil && depth < capture.depth {
				p.in(`\` + capture.word).rtfGroup(capture)
				capture = nil
			}
		case '\\':
			switch word, n := controlWord(&c); {
			case word == "bin":
				emit([]byte(hex.EncodeToString(c.take(n)))...)
			case word == "'":
				decoded, _ := hex.DecodeString(string(c.take(2)))
				emit(decoded...)
			case word == "u" && n > 0 && n < 128:
				emit(byte(n))
				c.take(1) // what stands in for it
			case word == `\`:
				emit('\\')
			case word == "*" && capture != nil && capture.skipBelow == 0 && depth > capture.depth:
				capture.skipBelow = depth
			case word == "objupdate" || word == "objautlink":
				p.threat("embedded_object", Medium, "An object that loads by itself")
			case capture == nil && (word == "objdata" || word == "fldinst" || word == "template"):
				capture = &rtfCapture{word: word, depth: depth}
			}
		case '\r', '\n':
		default:
			emit(b)
		}
	}
	if capture != nil {
		p.in(`\` + capture.word).rtfGroup(capture)
	}
	if depth > 0 {
		p.unreadable("the RTF is cut short")
	}
}

// controlWord reads what follows a backslash: a word and its number, or one symbol.
func controlWord(c *cursor) (word string, number int) {
	word = c.takeWhile(func(r rune) bool { return r >= 'a' && r <= 'z' || r >= 'A' && r <= 'Z' })
	if word == "" {
		return string(c.take(1)), 0
	}
	number, _ = strconv.Atoi(c.takeWhile(func(r rune) bool { return r >= '0' && r <= '9' || r == '-' }))
	if len(*c) > 0 && (*c)[0] == ' ' {
		c.take(1)
	}
	return word, number
}

func (p place) rtfGroup(group *rtfCapture) {
	switch group.word {
	case "fldinst":
		p.field(string(group.text))
		return
	case "template":
		p.external("attachedTemplate", strings.TrimSpace(string(group.text)))
		return
	}
	digits := slices.DeleteFunc(group.text, func(b byte) bool { return strings.IndexByte("0123456789abcdefABCDEF", b) < 0 })
	object, _ := hex.DecodeString(string(digits)) // An odd digit at the end is ignored, as Word does.
	// It is an OLE 1 object: a version, a format, and then a class, a topic and an item.
	c := cursor(object)
	c.take(4)
	isLink := c.number(4) == 1
	class, topic := narrow(c.take(c.number(4))), narrow(c.take(c.number(4)))
	c.take(c.number(4))
	switch native := c.take(c.number(4)); {
	case isLink:
		p.external("oleObject", topic)
	case len(native) == 0:
		p.unreadable("an embedded object is malformed")
	case strings.EqualFold(class, "Package"):
		p.packaged(native)
	case strings.HasPrefix(strings.ToLower(class), "equation."):
		p.threat("embedded_object", Medium, "An object for the old Equation Editor, which is often exploited,")
	default:
		p.threat("embedded_object", Low, "An embedded object")
		p.embedded("", native)
	}
}
