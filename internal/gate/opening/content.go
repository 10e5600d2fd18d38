package opening

import (
	"bytes"
	"compress/gzip"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/riskgate/caddy-riskgate/internal/util/substring"
)

// maxSmall is the size up to which HTML is taken for a message to a program, and not for a page.
// It is also how much of a body is ever looked at.
const maxSmall = 4096

// content is what an answer turns out to be.
type content int

const (
	unseen     content = iota // more of it is needed to tell
	page                      // HTML that is not small
	storedPage                // a page with the validators of a file
	feed                      // any XML, or a JSON Feed
	jsonData
	text
	other // small, binary or a download
)

var contentNames = map[content]string{
	page:       "a page",
	storedPage: "a page",
	feed:       "XML or a feed",
	jsonData:   "JSON",
	text:       "text",
}

// content goes by the header where that settles it. If a feed is wanted, text and JSON may be one.
func (a *Answer) content(wantsFeed bool) content {
	label, parameters, _ := strings.Cut(strings.ToLower(a.Header.Get("Content-Type")), ";")
	switch label = strings.TrimSpace(label); {
	case label == "text/html", label == "application/xhtml+xml", label == "" && a.Status != http.StatusPartialContent:
		isDownload := strings.HasPrefix(strings.ToLower(a.Header.Get("Content-Disposition")), "attachment")
		// A profile makes it an API's document, such as MediaWiki's for editors.
		if isDownload || strings.Contains(parameters, "profile=") {
			return other
		}
		return a.orStored(a.htmlContent())
	case label == "multipart/byteranges":
		return a.orStored(a.rangesContent())
	case strings.HasSuffix(label, "xml"), label == "application/feed+json":
		return feed
	case wantsFeed && a.Status == http.StatusPartialContent, label == "text/vtt", label == "text/xsl":
		return other
	case strings.HasSuffix(label, "json"):
		if wantsFeed {
			return a.sniff()
		}
		return jsonData
	case strings.HasPrefix(label, "text/"):
		if wantsFeed && label != "text/event-stream" {
			return a.sniff()
		}
		return text
	}
	return other
}

// declaredContent is for an answer to HEAD, which has only its header to show that it is a page.
func (a *Answer) declaredContent() content {
	size, err := strconv.Atoi(a.Header.Get("Content-Length"))
	isSmall := err == nil && size <= maxSmall
	if !isSmall && a.content(false) == unseen && strings.Contains(a.Header.Get("Content-Type"), "html") {
		return a.orStored(page)
	}
	return other
}

func (a *Answer) orStored(got content) content {
	if got == page && a.Header.Get("Etag") != "" && a.Header.Get("Last-Modified") != "" {
		return storedPage
	}
	return got
}

// htmlContent takes a range for what the whole would be, or a page could be read in small parts.
func (a *Answer) htmlContent() content {
	if a.Status != http.StatusPartialContent {
		got := a.sniff()
		if got != page && a.IsWhole { // Whatever it is, it is small.
			return other
		}
		return got
	}
	_, total, _ := strings.Cut(a.Header.Get("Content-Range"), "/")
	size, err := strconv.Atoi(total)
	if err != nil || size > maxSmall || a.encoding() != "" {
		return page
	}
	return other
}

// rangesContent reads the type that the first of several ranges declares.
func (a *Answer) rangesContent() content {
	head, _, isComplete := strings.Cut(strings.ToLower(strings.TrimSpace(string(a.Start))), "\r\n\r\n")
	switch {
	case substring.ContainsAny(head, "text/html", "xhtml"):
		return page
	case isComplete || a.IsWhole || len(a.Start) > maxSmall:
		return other
	}
	return unseen
}

func (a *Answer) encoding() string {
	return strings.TrimPrefix(strings.ToLower(a.Header.Get("Content-Encoding")), "identity")
}

// decoded returns up to one byte more than maxSmall. ok is false for a coding that it cannot read.
func (a *Answer) decoded() (start []byte, ok bool) {
	switch a.encoding() {
	case "":
		return a.Start, true
	case "gzip", "x-gzip":
		if reader, err := gzip.NewReader(bytes.NewReader(a.Start)); err == nil {
			start, _ = io.ReadAll(io.LimitReader(reader, maxSmall+1)) // It is cut short, so an error is usual.
		}
		return start, true
	}
	return nil, false
}

// sniff goes by the first bytes, since a PHP script that sets no type has all that it prints labelled HTML.
func (a *Answer) sniff() content {
	decoded, isReadable := a.decoded()
	isLarge := len(a.Start) > maxSmall || len(decoded) > maxSmall
	if !isReadable {
		isLarge = len(a.Start) > maxSmall/4 // as well as HTML compresses
	}
	start := strings.ToLower(strings.TrimLeft(string(decoded), "\ufeff \t\r\n"))
	isMarkup := strings.HasPrefix(start, "<")
	// Markup waits even if it is flushed, since a proxy flushes every part of a page of unknown length.
	isStream := a.IsFlushed && start != "" && !isMarkup
	if !isLarge && !a.IsWhole && !isStream {
		return unseen
	}

	isDocument := substring.ContainsAny(start, "<!doctype html", "<html", "<head>", "<body", "<title")
	switch {
	case strings.HasPrefix(start, "{") && strings.Contains(start, "jsonfeed.org"), isMarkup && isXML(start):
		return feed
	case strings.HasPrefix(start, "{"), strings.HasPrefix(start, "["):
		return jsonData
	case !isLarge && (a.IsWhole || !isDocument):
		return other
	case substring.ContainsAny(start, `name="pypi:repository-version"`, "<title>links for "): // a Python package's index
		return other
	case isMarkup && !isDocument && a.Method != http.MethodGet && rootOf(start) != "": // what an API has rendered
		return other
	case isMarkup, isDocument, start == "":
		return page
	case strings.HasPrefix(http.DetectContentType(decoded), "text/"):
		return text
	}
	return other
}

var xmlRoots = []string{"rss", "feed", "rdf:rdf", "opml", "urlset", "sitemapindex", "svg", "methodresponse"}

// isXML is false for XHTML.
func isXML(markup string) bool {
	root := rootOf(markup)
	return slices.Contains(xmlRoots, root) || strings.HasPrefix(markup, "<?xml") && root != "" && root != "html"
}

// rootOf returns the name of the first element, or "" if it has not begun.
func rootOf(markup string) string {
	for {
		_, tag, found := strings.Cut(markup, "<")
		switch {
		case !found:
			return ""
		case strings.HasPrefix(tag, "!doctype html"):
			return "html"
		case strings.HasPrefix(tag, "!--"):
			_, markup, _ = strings.Cut(tag, "-->")
		case strings.HasPrefix(tag, "?"), strings.HasPrefix(tag, "!"):
			markup = tag
		default:
			return tag[:max(strings.IndexAny(tag, " \t\r\n/>"), 0)]
		}
	}
}

// AskForReadable leaves a request no coding but gzip, the start of which can be read without the rest.
// It changes nothing that it need not, since some clients sign the header.
func AskForReadable(header http.Header) {
	readable, hasOthers := "identity", false
	for offer := range strings.SplitSeq(strings.Join(header.Values("Accept-Encoding"), ","), ",") {
		coding, _, _ := strings.Cut(offer, ";")
		switch strings.ToLower(strings.TrimSpace(coding)) {
		case "gzip":
			readable = strings.TrimSpace(offer)
		case "", "identity":
		default:
			hasOthers = true
		}
	}
	if hasOthers {
		header.Set("Accept-Encoding", readable)
	}
}
