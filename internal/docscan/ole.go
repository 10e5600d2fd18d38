package docscan

import (
	"bytes"
	"compress/zlib"
	"encoding/binary"
	"errors"
	"io"
	"maps"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/richardlehane/mscfb"
)

// cursor reads little-endian fields. Past the end, it gives what is left.
type cursor []byte

func (c *cursor) take(n int) (taken []byte) {
	n = min(max(n, 0), len(*c))
	taken, *c = (*c)[:n], (*c)[n:]
	return taken
}

func (c *cursor) number(size int) int {
	var field [4]byte
	copy(field[:], c.take(size))
	return int(binary.LittleEndian.Uint32(field[:]) & 0x7fffffff)
}

func (c *cursor) text() string {
	text, rest, _ := bytes.Cut(*c, []byte{0})
	*c = rest
	return string(text)
}

func numberAt(data []byte, offset, size int) int {
	c := cursor(data)
	c.take(offset)
	return c.number(size)
}

func narrow(data []byte) string { return string(bytes.ReplaceAll(data, []byte{0}, nil)) }

func (p place) ole(data []byte) (format Format) {
	streams, err := p.readStreams(data)
	if err != nil {
		p.unreadable(err)
		format = OLE
	}
	for _, name := range slices.Sorted(maps.Keys(streams)) {
		at, content, isDocument := p.in(name), streams[name], true
		switch base := path.Base(name); base {
		case "worddocument":
			at.word(content, streams[path.Join(path.Dir(name), "0table")], streams[path.Join(path.Dir(name), "1table")])
		case "workbook", "book":
			at.workbook(content)
		case "powerpoint document":
			if numberAt(streams[path.Join(path.Dir(name), "current user")], 12, 4) == 0x73d1c4df {
				at.encrypted()
			} else {
				at.presentation(content)
			}
		case "encryptedpackage":
			p.encrypted()
		case "dir":
			p.in(path.Dir(name)).vba(content, func(module string) []byte { return streams[path.Join(path.Dir(name), strings.ToLower(module))] })
		case "ole10native":
			at.packaged(content[min(4, len(content)):])
		default:
			if isDocument = false; base == "compobj" && path.Dir(name) != "." {
				p.in(path.Dir(name)).threat("embedded_object", Low, "An embedded object")
			} else if base == "ole" {
				for _, target := range wideURL.FindAll(content, 10) {
					at.external("oleObject", narrow(target))
				}
			} else if Sniff(content) != "" {
				at.embedded("", content)
			}
		}
		if isDocument {
			format = OLE
		}
	}
	return format
}

// readStreams returns streams by their paths in lower case, as Office ignores case.
func (p place) readStreams(data []byte) (map[string][]byte, error) {
	reader, err := mscfb.New(bytes.NewReader(data))
	if err != nil {
		return nil, errors.New("the compound file is cut short or damaged")
	}
	streams := map[string][]byte{}
	for _, entry := range reader.File[1:] {
		if entry.FileInfo().IsDir() {
			continue
		}
		if err := p.spend(entry.Size); err != nil {
			return streams, err
		}
		content := make([]byte, min(max(entry.Size, 0), int64(len(data))))
		if _, failed := io.ReadFull(entry, content); failed != nil {
			err = errors.New("the compound file is cut short or damaged")
		}
		streams[strings.ToLower(path.Join(path.Join(entry.Path...), entry.Name))] = content
	}
	return streams, err
}

var (
	wideURL     = regexp.MustCompile(`h\x00t\x00t\x00p\x00(s\x00)?:\x00([!-~]\x00)+`)
	wordPattern = regexp.MustCompile(`(?i)\.dot[mx]?$`)
)

func (p place) word(content []byte, tables ...[]byte) {
	if numberAt(content, 10, 2)&0x100 != 0 {
		p.encrypted()
		return
	}
	for field := range strings.SplitSeq(narrow(content), "\x13") {
		p.field(field[:strings.IndexAny(field+"\x14", "\x14\x15")])
	}
	for _, target := range wideURL.FindAll(slices.Concat(tables...), 1000) {
		if wordPattern.MatchString(narrow(target)) {
			p.external("attachedTemplate", narrow(target))
		}
	}
}

// The records of a binary workbook.
const (
	recordName, recordFilePass, recordSheet, recordExternalBook, recordHyperlink = 0x18, 0x2f, 0x85, 0x1ae, 0x1b8

	macroSheet, builtInName, autoOpen = 1, 0x20, 1
)

func (p place) workbook(content []byte) {
	for c := cursor(content); len(c) >= 4; {
		kind := c.number(2)
		switch record := c.take(c.number(2)); kind {
		case recordFilePass:
			p.encrypted()
			return
		case recordSheet:
			if numberAt(record, 5, 1) == macroSheet && numberAt(record, 4, 1)&3 != 0 {
				p.threat("excel4_macro", High, "A hidden Excel 4 macro sheet")
			} else if numberAt(record, 5, 1) == macroSheet {
				p.threat("excel4_macro", Medium, "An Excel 4 macro sheet")
			}
		case recordName:
			if numberAt(record, 0, 2)&builtInName != 0 && numberAt(record, 15, 1) == autoOpen {
				p.threat("excel4_macro", High, "An Excel 4 macro that runs by itself")
			}
		case recordExternalBook:
			// With no sheets, its path is a program and a topic. An embedded object's class has dots.
			if program, _, found := strings.Cut(narrow(record[min(5, len(record)):]), "\x03"); found && numberAt(record, 0, 2) == 0 && (!strings.Contains(program, ".") || runnable.MatchString(program)) {
				p.threat("dde", High, "A DDE link, which starts a program,")
			}
		case recordHyperlink:
			p.link(narrow(wideURL.Find(record)))
		}
	}
}

const recordStorage, recordString = 0x1011, 0xfba

// presentation walks into containers by stepping over only their headers.
func (p place) presentation(content []byte) {
	for c := cursor(content); len(c) >= 8; {
		options, kind, size := c.number(2), c.number(2), c.number(4)
		if options&0xf == 0xf {
			continue
		}
		switch record := c.take(size); kind {
		case recordString:
			if text := narrow(record); webLink.MatchString(text) {
				p.link(text)
			}
		case recordStorage:
			if options>>4 == 1 {
				zipped, err := zlib.NewReader(bytes.NewReader(record[min(4, len(record)):]))
				if err == nil {
					record, err = p.unpack(zipped)
				}
				if err != nil && !errors.Is(err, io.ErrUnexpectedEOF) { // PowerPoint leaves the stream's end off.
					p.unreadable(err)
				}
			}
			p.embedded("storage", record)
		}
	}
}

// packaged reads a file that was dropped into a document.
func (p place) packaged(content []byte) {
	c := cursor(content)
	if c.number(2) != 2 {
		p.embedded("", content)
		return
	}
	label, source := c.text(), c.text()
	c.take(4)
	saved := narrow(c.take(c.number(4)))
	for _, name := range []string{source, saved} {
		if runnable.MatchString(name) {
			label = name
		}
	}
	p.in(label).threat("embedded_file", Low, "An attachment")
	p.embedded(label, c.take(c.number(4)))
}
