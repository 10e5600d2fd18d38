package docscan

import (
	"bytes"
	"slices"
)

// HeadSize is how much of a file Sniff needs.
const HeadSize = 1029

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

// isDocument reports whether it can be scanned.
func (f Format) isDocument() bool { return f != "" && f != Executable && f != plainZip && f != archive }

// Sniff tells a file's format from its start.
func Sniff(data []byte) Format {
	starts := func(magics ...string) bool {
		return slices.ContainsFunc(magics, func(magic string) bool { return bytes.HasPrefix(data, []byte(magic)) })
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
