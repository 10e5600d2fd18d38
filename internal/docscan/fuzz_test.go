package docscan

import (
	"bytes"
	"html"
	"slices"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"
)

// shallow opens nothing that is embedded, so that only the sandbox meets a library's faults.
func shallow(t *testing.T, file string) *findings {
	f := new(findings)
	place{findings: f, depth: maxDepth}.file([]byte(file))
	for _, threat := range f.Threats {
		if text := threat.Detail + threat.Location; !utf8.ValidString(text) || strings.ContainsFunc(text, unicode.IsControl) || len(text) > 1000 {
			t.Errorf("%+q is not fit for a terminal", threat)
		}
	}
	return f
}

func expectProgram(t *testing.T, file string) {
	if f := shallow(t, file); f.Verdict() != "block" {
		t.Errorf("the program was missed: %+v", f.Threats)
	}
}

func FuzzRTF(f *testing.F) {
	for _, seed := range []string{`{\field{\*\fldinst D\'44E \u65? x}}`, `{\*\template http://a.example/a}`, `{\objdata \bin3 }}} 01}`, rtfObject("Equation.3", "x")} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		expectProgram(t, rtfObject("Package", dropped("a.txt", program))+text)
		expectProgram(t, rtfObject("Package", dropped(strings.ReplaceAll(text, "\x00", ""), program)))
	})
}

func FuzzOLE(f *testing.F) {
	names := []string{"WordDocument", "Workbook", "PowerPoint Document", "dir", "\x01Ole10Native", "\x01Ole"}
	for i, seed := range []string{
		strings.Repeat("\x00", 12) + "\x13DDEAUTO a\x15", le(uint16(recordSheet), uint16(6), "\x00\x00\x00\x00\x02\x01"),
		le(uint16(0x10), uint16(recordStorage), uint32(30), uint32(0), deflated("x")), compressed(le(uint16(recordOffset), uint32(4), uint32(0))),
		le(uint32(0), dropped("a.txt", "x")), wide("http://a.example/a"),
	} {
		f.Add(uint8(i), seed)
	}
	f.Fuzz(func(t *testing.T, which uint8, content string) {
		expectProgram(t, makeOLE(names[int(which)%len(names)], content, "Other", program))
	})
}

func FuzzVBA(f *testing.F) {
	f.Add("Sub AutoOpen()", uint16(3), uint16(10))
	f.Add("\x01\x05\xb0\x02a\xff\x0f", uint16(0), uint16(0))
	f.Fuzz(func(t *testing.T, text string, back, extra uint16) {
		if out, _ := decompress([]byte(text)); len(out) > maxSource+2*4098 {
			t.Errorf("it unpacked to %d bytes", len(out))
		}
		// Whole groups of eight literals, and then a copy, as in MS-OVBA 2.4.1.
		want := []byte(text + "        ")[:min(len(text)/8+1, 400)*8]
		offsetBits := 4
		for 1<<offsetBits < len(want) {
			offsetBits++
		}
		offset, length := int(back)%len(want)+1, int(extra)%(1<<(16-offsetBits))+3
		chunk := compressed(string(want))[3:] + le("\x01", uint16((offset-1)<<(16-offsetBits)|(length-3)))
		for range length {
			want = append(want, want[len(want)-offset])
		}
		if got, err := decompress([]byte(le("\x01", uint16(0xb000|(len(chunk)-1)), chunk))); err != nil || !bytes.Equal(got, want) {
			t.Errorf("got %q, %v; want %q", got, err, want)
		}
	})
}

func FuzzZip(f *testing.F) {
	f.Add("word/_rels/a.rels", `<Relationship Type="a/oleObject" Target="mhtml:a" TargetMode="External"/>`)
	f.Add("../embeddings/\x1b[2J", `<w:instrText>DD</w:instrText><![CDATA[E a]]><w:fldChar/>`)
	f.Add("a.zip", makeOOXML("a.xml", "<a/>"))
	f.Fuzz(func(t *testing.T, name, content string) {
		expectProgram(t, makeOOXML(name[:min(len(name), 1000)]+"x", content, "word/media/a.png", program))
		if file := "PK\x03\x04" + strings.TrimPrefix(content, "PK\x03\x04"); !strings.Contains(file, "PK\x05\x06") && shallow(t, file).Verdict() == "ok" {
			t.Error("an archive with no end is ok")
		}
	})
}

func FuzzXMLTags(f *testing.F) {
	f.Add(`http://a.example/?a="b"&c=<d>`, "DDE <a> & b")
	f.Fuzz(func(t *testing.T, value, text string) {
		got := slices.Collect(tags(`<?xml?><w:a other='>' w:href="` + html.EscapeString(value) + `">` + html.EscapeString(text) + "</w:a>"))
		if last := got[len(got)-1]; last.name != "a" || last.get("href") != value || html.UnescapeString(last.text) != text {
			t.Errorf("got %+v", got)
		}
	})
}
