package docscan

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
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
	// HeadSize is how much of a file Sniff needs.
	HeadSize = 1029
)

// Format is a kind of file, by its content. It is empty if it is none of these.
type Format string

// The formats.
const (
	PDF        Format = "pdf"
	OLE        Format = "ole"
	RTF        Format = "rtf"
	Zip        Format = "zip" // until its parts show it to be ooxml or opendocument
	Executable Format = "executable"

	ooxml, opendocument, plainZip, archive Format = "ooxml", "opendocument", "plain zip", "archive"
)

// IsDocument reports whether it can be scanned.
func (f Format) IsDocument() bool { return f != "" && f != Executable && f != plainZip && f != archive }

// Sniff tells a file's format from its start.
func Sniff(data []byte) Format {
	starts := func(magics ...string) bool {
		for _, magic := range magics {
			if bytes.HasPrefix(data, []byte(magic)) {
				return true
			}
		}
		return false
	}
	switch {
	case starts("\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"):
		return OLE
	case starts("PK\x03\x04"):
		return Zip
	case starts(`{\rt`): // Word asks for no more.
		return RTF
	case starts("MZ") && bytes.IndexByte(data[:min(len(data), 64)], 0) >= 0, starts("\x7fELF", "\xcf\xfa\xed\xfe", "\xce\xfa\xed\xfe", "L\x00\x00\x00\x01\x14\x02\x00"):
		return Executable
	case starts("Rar!\x1a", "7z\xbc\xaf", "MSCF\x00"):
		return archive
	case bytes.Contains(data[:min(len(data), HeadSize)], []byte("%PDF-")):
		return PDF
	}
	return ""
}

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
	return strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return -1
	}, strings.ToValidUTF8(text, ""))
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
