package docscan

import (
	"archive/zip"
	"bytes"
	"errors"
	"io"
	"strings"

	"github.com/riskgate/caddy-riskgate/internal/scan/widetext"
)

const maxParts = 20_000

// zip goes by what each part holds, since a relationship can give a part any name.
func (p place) zip(data []byte) Format {
	reader, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) { // Nothing is written to disk.
		p.unreadable("the archive is cut short or damaged")
		return Zip
	}
	format := plainZip
	var size int64
	for _, part := range reader.File {
		size += int64(min(part.UncompressedSize64, maxUnpacked+1))
		if strings.EqualFold(part.Name, "[Content_Types].xml") {
			format = ooxml
		} else if part.Name == "META-INF/manifest.xml" && format == plainZip {
			format = opendocument
		}
	}
	// The reader fails a part that is larger than it says.
	if err := p.spend(size); err != nil {
		p.unreadable(err)
	} else if len(reader.File) > maxParts {
		p.threat("resource_limit", High, "The file could not be read: it has over 20,000 parts")
	} else if format != plainZip || p.depth > 0 {
		for _, part := range reader.File {
			p.part(part, format)
		}
	}
	return format
}

func (p place) part(part *zip.File, format Format) {
	at := p.in(part.Name)
	if part.Flags&1 != 0 {
		at.encrypted()
		return
	}
	content := bytes.NewBuffer(make([]byte, 0, part.UncompressedSize64+bytes.MinRead))
	reader, err := part.Open()
	if err == nil {
		_, err = io.Copy(content, reader) //nolint:gosec // Its size has been counted.
	}
	if err != nil {
		at.unreadable(err)
	}
	data := content.Bytes()
	if format == opendocument && strings.HasPrefix(part.Name, "Scripts/") && len(data) > 0 {
		at.macro(string(data))
	} else if start := widetext.Decode(data[:min(len(data), 4096)]); format != plainZip && strings.HasPrefix(strings.TrimSpace(start), "<") && Sniff(data) == "" {
		at.xml(widetext.Decode(data))
	} else {
		if format != plainZip && strings.Contains(part.Name, "embeddings/") {
			at.threat("embedded_object", Low, "An embedded object")
		}
		p.embedded(part.Name, data)
	}
}
