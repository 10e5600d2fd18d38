package mailfile

import (
	"io"
	"strings"

	"github.com/emersion/go-message"
	"golang.org/x/net/html"
	"golang.org/x/net/html/charset"
)

const maxMailDepth = 8

func init() { message.CharsetReader = charset.NewReaderLabel }

// bodyText returns a mail's first part that is text, as far as it can be read.
func bodyText(entity *message.Entity, depth int) string {
	if entity == nil || depth > maxMailDepth {
		return ""
	}
	if parts := entity.MultipartReader(); parts != nil {
		return partsText(parts, depth)
	}
	switch mediaType, _, _ := entity.Header.ContentType(); mediaType {
	case "message/rfc822":
		inner, _ := message.Read(entity.Body) // What is malformed has no text.
		return bodyText(inner, depth+1)
	case "text/html":
		return withoutMarkup(entity.Body)
	case "text/plain", "text/enriched":
		text, _ := io.ReadAll(entity.Body) // A mail that was cut short still has its start.
		return string(text)
	}
	return ""
}

func partsText(parts message.MultipartReader, depth int) (text string) {
	for part, _ := parts.NextPart(); part != nil; part, _ = parts.NextPart() {
		// SpamAssassin puts its report first, and attaches the mail itself.
		if _, parameters, _ := part.Header.ContentType(); parameters["x-spam-type"] == "original" {
			return bodyText(part, depth+1)
		}
		if strings.TrimSpace(text) == "" {
			text = bodyText(part, depth+1)
		}
	}
	return text
}

// withoutMarkup returns the text that a reader of HTML sees.
func withoutMarkup(page io.Reader) string {
	var text strings.Builder
	tokens, isHidden := html.NewTokenizer(page), false
	for kind := tokens.Next(); kind != html.ErrorToken; kind = tokens.Next() {
		if kind != html.TextToken {
			name, _ := tokens.TagName()
			isHidden = kind == html.StartTagToken && (string(name) == "style" || string(name) == "script" || string(name) == "title")
			text.WriteByte(' ')
		} else if !isHidden {
			text.Write(tokens.Text())
		}
	}
	return strings.Join(strings.Fields(text.String()), " ")
}
