package mailfile

import (
	"bytes"
	"encoding/base64"
	"io"
	"mime"
	"mime/multipart"
	"mime/quotedprintable"
	"net/mail"
	"net/textproto"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/net/html"
	"golang.org/x/net/html/charset"
)

const maxMailDepth = 8

var looseParameter = regexp.MustCompile(`(?i)\b(boundary|charset)\s*=\s*(?:"([^"]*)"|([^\s;]+))`)

// contentType also reads what a strict parser refuses, such as a boundary with an = and no quotes. Spam is full of it.
func contentType(header textproto.MIMEHeader) (mediaType string, parameters map[string]string) {
	value := header.Get("Content-Type")
	if mediaType, parameters, err := mime.ParseMediaType(value); err == nil {
		return mediaType, parameters
	}
	parameters = map[string]string{}
	for _, match := range looseParameter.FindAllStringSubmatch(value, 2) {
		parameters[strings.ToLower(match[1])] = match[2] + match[3]
	}
	if end := strings.IndexAny(value, "; \t,"); end >= 0 {
		value = value[:end]
	}
	if !strings.Contains(value, "/") {
		return "", parameters
	}
	return strings.ToLower(value), parameters
}

// bodyText returns a mail's first part that is text, as far as it can be read.
func bodyText(header textproto.MIMEHeader, body io.Reader, depth int) string {
	mediaType, parameters := contentType(header)
	switch {
	case depth > maxMailDepth:
		return ""
	case strings.HasPrefix(mediaType, "multipart/"):
		return partsText(multipart.NewReader(body, parameters["boundary"]), depth)
	case mediaType == "message/rfc822":
		inner, err := mail.ReadMessage(body)
		if err != nil {
			return ""
		}
		return bodyText(textproto.MIMEHeader(inner.Header), inner.Body, depth+1)
	case mediaType == "text/html":
		return withoutMarkup(decodeText(header, body, parameters["charset"]))
	case mediaType == "text/plain" || mediaType == "text/enriched" || mediaType == "":
		return decodeText(header, body, parameters["charset"])
	}
	return ""
}

func partsText(parts *multipart.Reader, depth int) (text string) {
	for part, err := parts.NextRawPart(); err == nil; part, err = parts.NextRawPart() {
		// SpamAssassin puts its report first, and attaches the mail itself.
		if strings.Contains(part.Header.Get("Content-Type"), "x-spam-type=original") {
			return bodyText(part.Header, part, depth+1)
		}
		if strings.TrimSpace(text) == "" {
			text = bodyText(part.Header, part, depth+1)
		}
	}
	return text
}

func decodeText(header textproto.MIMEHeader, body io.Reader, label string) string {
	switch strings.ToLower(header.Get("Content-Transfer-Encoding")) {
	case "base64":
		encoded, _ := io.ReadAll(body) // A mail that was cut short still has its start.
		body = base64.NewDecoder(base64.StdEncoding, bytes.NewReader(bytes.ReplaceAll(encoded, []byte(" "), nil)))
	case "quoted-printable":
		body = quotedprintable.NewReader(body)
	}
	text, _ := io.ReadAll(body)
	// A script that sends UTF-8 often leaves the charset at ASCII or Latin-1.
	if encoding, name := charset.Lookup(label); encoding != nil && name != "utf-8" && (name != "windows-1252" || !utf8.Valid(text)) {
		text, _ = encoding.NewDecoder().Bytes(text) // It replaces what it cannot read.
	}
	return string(text)
}

// withoutMarkup returns the text that a reader of HTML sees.
func withoutMarkup(page string) string {
	var text strings.Builder
	tokens, isHidden := html.NewTokenizer(strings.NewReader(fromWindows1252(page))), false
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
