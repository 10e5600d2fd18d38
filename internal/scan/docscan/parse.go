package docscan

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"unicode"
)

const (
	// maxDepth is how many files deep attachments are read.
	maxDepth    = 3
	maxUnpacked = 250 << 20
	maxLinks    = 5000
	// maxAlike is how many threats of one type and severity are listed.
	maxAlike = 10
)

// findings are what the sandbox sends back.
type findings struct {
	Report
	Links []link

	alike    map[string]int
	seen     map[string]bool // links and threats
	unpacked int64
}

type link struct{ URL, Location string }

// shorten makes a document's text fit to show.
func shorten(text string) string {
	if len(text) > 200 {
		text = text[:200] + "…"
	}
	runes := []rune(strings.ToValidUTF8(text, ""))
	return string(slices.DeleteFunc(runes, func(r rune) bool { return !unicode.IsPrint(r) }))
}

func (f *findings) isNew(key string) bool {
	if f.seen == nil {
		f.seen, f.alike = map[string]bool{}, map[string]int{}
	}
	defer func() { f.seen[key] = true }()
	return !f.seen[key]
}

func (f *findings) add(kind, severity, location, what string) {
	if location = shorten(location); location != "" {
		what += " in " + location
	}
	if f.isNew(severity + what) {
		if f.alike[kind+severity]++; f.alike[kind+severity] <= maxAlike {
			f.Threats = append(f.Threats, Threat{kind, severity, what, location})
		}
	}
}

// place is somewhere in a file, or in a file within it.
type place struct {
	*findings
	location string
	depth    int
}

func (p place) in(part string) place {
	if part != "." {
		p.location = strings.TrimPrefix(p.location+" > "+part, " > ")
	}
	return p
}

func (p place) threat(kind, severity, what string) { p.add(kind, severity, p.location, what) }

func (p place) unreadable(why any) {
	if err, ok := why.(error); ok && errors.Is(err, errBomb) {
		p.add("resource_limit", High, "", "The file could not be read: "+err.Error())
		return
	}
	p.threat("unreadable", Medium, "Not all could be read: "+shorten(fmt.Sprint(why)))
}

func (p place) encrypted() {
	p.threat("encrypted", Medium, "A password keeps the content from being read")
}

var webLink = regexp.MustCompile(`(?i)^\s*(https?:|ftp:|www\.)`)

func (p place) link(target string) {
	switch {
	case !webLink.MatchString(target):
		if dangerousScheme.MatchString(target) || runnable.MatchString(target) && !strings.HasPrefix(target, "mailto:") {
			p.threat("external_reference", High, "A link that starts a program, "+shorten(target)+",")
		}
	case len(p.Links) >= maxLinks:
		p.add("unreadable", Medium, "", "There are more links than can be checked")
	case p.isNew(target):
		p.Links = append(p.Links, link{target[:min(len(target), 1024)], shorten(p.location)})
	}
}

var errBomb = errors.New("it unpacks to over 250 MiB")

func (p place) spend(size int64) error {
	if p.unpacked += min(max(size, 0), maxUnpacked+1); p.unpacked > maxUnpacked {
		return errBomb
	}
	return nil
}

func (p place) unpack(r io.Reader) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(r, maxUnpacked-p.unpacked+1))
	return data, errors.Join(p.spend(int64(len(data))), err)
}

func parse(data []byte) *findings {
	f := new(findings)
	f.Format = place{findings: f}.file(data)
	return f
}

// file returns the format that it turned out to have.
func (p place) file(data []byte) Format {
	format := Sniff(data)
	switch format {
	case PDF:
		p.pdf(data)
	case OLE:
		return p.ole(data)
	case Zip:
		return p.zip(data)
	case RTF:
		p.rtf(data)
	}
	return format
}

var (
	runnable        = regexp.MustCompile(`(?i)\.(exe|scr|pif|bat|cmd|dll|cpl|msi|jar|jse?|vb[se]|ws[fh]|hta|ps1|lnk|chm|reg|iso|sh|settingcontent-ms)[\s.\x00]*$`)
	dangerousScheme = regexp.MustCompile(`(?i)^\s*(ms-msdt|search-ms|mhtml|javascript|vbscript|script|ms-officecmd):`)
	activePage      = regexp.MustCompile(`(?i)<script[\s>]`)
)

// embedded reads a file within this one. Its name may be empty.
func (p place) embedded(name string, data []byte) {
	if name != "" {
		p = p.in(name)
	}
	switch format := Sniff(data); {
	case format == Executable || runnable.MatchString(name):
		p.threat("embedded_executable", High, "A program")
	case format == archive:
		p.unreadable("it is an archive of a kind that is not opened")
	case format == "":
		if activePage.Match(data[:min(len(data), 1<<20)]) {
			p.threat("embedded_javascript", Medium, "A web page with a script")
		}
	case p.depth >= maxDepth:
		p.unreadable("it is nested over three files deep")
	default:
		p.depth++
		p.file(data)
	}
}
