package docscan

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/riskgate/caddy-riskgate/internal/scan/urlscan"
	"github.com/riskgate/caddy-riskgate/internal/util/listfile"
)

func scan(t testing.TB, file string) (Report, error) {
	list, _ := urlscan.ParseList([]byte("listed.example"), listfile.Options{})
	return Scan(t.Context(), io.NewSectionReader(strings.NewReader(file), 0, int64(len(file))), &urlscan.Scanner{Lists: []func() *urlscan.List{func() *urlscan.List { return list }}})
}

func script(code string) string {
	return makePDF("/OpenAction << /S /JavaScript /JS 4 0 R >>", stream("/Filter /FlateDecode", deflated(code)))
}

func action(entries string) string { return makePDF("/OpenAction << " + entries + " >>") }

var launch = action("/S /Launch /Win << /F (nothing.exe) >>")

// samples are by the verdict and the worst threat's type.
var samples = map[string][]string{
	"ok": {
		makePDF(""), action("/S /URI /URI (https://example.com/about)"), makePDF("/Title (/JavaScript /Launch)"), script(`AFNumber_Format(2, 0, 0, 0, "$", true);`),
		makePDF("/A 4 0 R", "<< /Next 5 0 R >>", "<< /Next 4 0 R >>"), related("hyperlink", "mailto:ann@example.sh"), related("attachedTemplate", `file:///C:\Normal.dotm`),
		makeOOXML("word/document.xml", `<w:t>DDEAUTO is a field</w:t><w:instrText>PAGE</w:instrText>`), makeODF("content.xml", "<text:p>Hello</text:p>"), `{\rtf1 a \{ brace}`, makeOLE("WordDocument", "text"),
	},
	"ok embedded_file":      {attached("notes.txt", "hello"), attached("a.pdf", makePDF(""))},
	"ok external_reference": {related("image", "https://example.com/logo.png")},

	"warn embedded_javascript": {
		script("app.alert('hello')"), action("/S /J#61vaScript /#4aS <6170702e626565702829>"), "junk before it\n" + script("app.beep()"),
		savedAgain(makePDF("/OpenAction 4 0 R", "[3 0 R /Fit]"), "<< /S /JavaScript /JS (app.beep\\(\\)) >>"),
	},
	"block embedded_javascript": {script(`eval(unescape("%31"))`), script(`this.exportDataObject({cName: "a", nLaunch: 2})`), makePDF("/AcroForm << /XFA 4 0 R >>", stream("", `<script>eval(unescape("%31"))</script>`))},
	"warn xfa_form":             {makePDF("/AcroForm << /XFA [(a) 4 0 R] >>", stream("", "<template/>"))},
	"warn submit_action":        {action("/S /SubmitForm /F << /FS /URL /F (https://example.com/) >>")},
	"block launch_action":       {launch, attached("a.txt", attached("b.zip", makeZip("c", launch)))},
	"block suspicious_url": {
		action("/S /URI /URI (http://www.listed.example/a)"), related("hyperlink", "http://listed.example"), makeODF("content.xml", `<text:a xlink:href="http://listed.example"/>`),
		makeOLE("WordDocument", "\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x13 HYPERLINK \"http://listed.example\"\x14"), `{\rtf1{\field{\*\fldinst{HYPERLINK "http://listed.example"}}}}`,
	},
	"warn suspicious_url": {action("/S /URI /URI (https://paypa1.com/)")},
	"block embedded_executable": {
		attached("photo.jpg", program), attached("run.vbs", "' nothing"), makeOOXML("word/media/image1.png", program),
		makeOOXML("word/embeddings/a.bin", makeOLE("\x01Ole10Native", le(uint32(0), dropped("a.bat", "rem")))), rtfObject("Package", dropped("a.txt", program)),
	},
	"warn macro": {
		withMacro("Sub Tidy()\n' Shell is not used\nEnd Sub"), withMacro("Sub AutoOpen()\nMsgBox 1\nEnd Sub"), makeODF("Basic/S/M.xml", `<script:module script:language="StarBasic">Sub A</script:module>`),
		makeOLE("PowerPoint Document", func() string {
			z := deflated(withMacro("Sub A()"))
			return le(uint16(0x10), uint16(recordStorage), uint32(len(z)+4), uint32(0), z)
		}()),
	},
	"block macro": {
		withMacro("Sub AutoOpen()\nShell \"\"\nEnd Sub"), makeOOXML("word/renamed.dat", withMacro("Sub A()\nCreateObject(\"WScr\" & \"ipt.Shell\")")),
		makeODF("Basic/S/M.xml", `<script:module script:language="StarBasic">Shell(&quot;&quot;)</script:module>`),
	},
	"warn excel4_macro":  {workbook(recordSheet, "\x00\x00\x00\x00\x00\x01"), makeOOXML("xl/a.xml", "<xm:macrosheet><f>HALT()</f></xm:macrosheet>")},
	"block excel4_macro": {workbook(recordSheet, "\x00\x00\x00\x00\x02\x01"), makeOOXML("xl/a.xml", `<xm:macrosheet><f>EXEC(&quot;&quot;)</f></xm:macrosheet>`)},
	"block dde": {
		makeOOXML("word/document.xml", `<w:instrText> DD</w:instrText><x:instrText a=">">&#69;AUTO nothing</x:instrText><w:fldChar/>`),
		makeOOXML("word/document.xml", "\xff\xfe"+wide(`<w:fldSimple w:instr='DDE nothing'/>`)), makeOOXML("xl/externalLinks/a.xml", `<ddeLink ddeService="nothing"/>`),
		workbook(recordExternalBook, "\x00\x00\x09\x00\x00nothing\x03a"), makeOLE("WordDocument", strings.Repeat("\x00", 12)+wide("\x13DDEAUTO nothing\x15")), `{\rtf1{\field{\*\fldinst D\'44EAUTO nothing}}}`,
	},
	"block remote_template":    {related("attachedTemplate", "https://example.com/a.dotm"), `{\rtf1{\*\template http://example.com/a}}`, makeOLE("WordDocument", "", "1Table", wide("http://example.com/a.dotm"))},
	"block external_reference": {related("oleObject", "mhtml:http://example.com/a"), related("hyperlink", "ms-msdt:nothing")},
	"warn external_reference":  {related("image", `\\server\share\a.png`), action(`/S /GoToR /F (\\\\server\\a.pdf)`)},
	"warn embedded_object":     {rtfObject("Equation.3", "x"), `{\rtf1{\object\objupdate}}`},
	"warn encrypted":           {makeOLE("EncryptedPackage", "x"), workbook(recordFilePass, "x"), makeZip("META-INF/manifest.xml", "<manifest:encryption-data/>")},
	"warn unreadable": {
		makePDF("")[:200], makeOOXML("a.xml", "<a/>")[:100], withMacro("Sub A()")[:3000], `{\rtf1{\b cut`, "%PDF-1.7\n%%EOF",
		attached("1", attached("2", attached("3", attached("4", launch)))), attached("a.rar", "Rar!\x1a\x07"),
	},
}

func TestEachKindOfThreat(t *testing.T) {
	for want, files := range samples {
		for i, file := range files {
			report, err := scan(t, file)
			got := report.Verdict()
			if len(report.Threats) > 0 {
				got += " " + report.Threats[0].Type
			}
			if err != nil || got != want {
				t.Errorf("%s, sample %d: got %+v, %v", want, i, report, err)
			}
		}
	}
}

func TestAThreatHasItsPlace(t *testing.T) {
	report, _ := scan(t, attached("inner.docm", makeOOXML("word/vbaProject.bin", withMacro("Sub AutoOpen()\nShell \"\""))))
	if got := report.Threats[0].Location; got != "object 4 > inner.docm > word/vbaProject.bin > M1" {
		t.Errorf("got %q", got)
	}
}

func TestWhatIsNoDocument(t *testing.T) {
	for _, file := range []string{"", "hello", "\x89PNG", program, makeZip("a.txt", "hello"), makeOLE("Other", "x")} {
		if report, err := scan(t, file); !errors.Is(err, ErrUnsupported) {
			t.Errorf("%.20q: got %+v, %v", file, report, err)
		}
	}
}

func TestBombsAreNeverOK(t *testing.T) {
	// A part that says it is large is refused unread, and one that lies fails when it is read.
	small := makeOOXML("a.xml", strings.Repeat("\x00", 1<<20))
	at := strings.Index(small, "PK\x01\x02") + 24
	sized := func(size uint32) string { return small[:at] + le(size) + small[at+4:] }
	for name, file := range map[string]string{
		"large": sized(1 << 31), "lying": sized(9), "a malformed object": makePDF("/OpenAction 4 0 R", "<< /A "+strings.Repeat("[", 9999)+" /S /Launch >>"), "nested arrays": makePDF("/A " + strings.Repeat("[", 1<<20)), "a reference to itself": makePDF("/OpenAction << /S /JavaScript /JS 4 0 R >>", "<< /Length 4 0 R >>\nstream\nx"),
	} {
		if report, err := scan(t, file); err != nil || report.Verdict() == "ok" {
			t.Errorf("%s: got %+v, %v", name, report, err)
		}
	}
}

func FuzzOwnParsers(f *testing.F) {
	for _, seed := range []string{compressed("Sub A()"), rtfObject("Package", dropped("a", "b")), `<a:b c="d"><![CDATA[e]]>`, le(uint16(recordName), uint16(1), "x")} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		p := place{findings: new(findings), depth: maxDepth} // so that no library's parser is reached
		p.rtf(data)
		p.xml(string(data))
		p.word(data, data)
		p.workbook(data)
		p.presentation(data)
		p.packaged(data)
		p.vba(data, func(string) []byte { return data })
		if score := p.Score(); score < 0 || score > 100 {
			t.Errorf("score %d", score)
		}
	})
}

// BenchmarkScan includes starting the sandbox.
func BenchmarkScan(b *testing.B) {
	random := rand.New(rand.NewPCG(1, 2))
	noise := func(size int) string {
		var text strings.Builder
		for text.Len() < size {
			text.WriteString(le(random.Uint64()))
		}
		return text.String()
	}
	for _, megabytes := range []int{1, 5, 24} {
		// A fifth of each is text, and the rest is pictures.
		var objects []string
		var xml strings.Builder
		for range 100 * megabytes {
			objects = append(objects, "<< /Type /Page /Parent 2 0 R /Resources << /Font << /F1 3 0 R >> >> >>", stream("", noise(2000)), stream("/Subtype /Image", noise(8000)))
			for range 100 {
				fmt.Fprintf(&xml, `<w:p><w:r><w:rPr><w:b/></w:rPr><w:t>%x</w:t></w:r></w:p>`, noise(16))
			}
		}
		for format, file := range map[string]string{"pdf": makePDF("", objects...), "docx": makeOOXML("word/document.xml", xml.String(), "word/media/a.png", noise(800_000*megabytes))} {
			b.Run(fmt.Sprint(format, "/", megabytes, "MB"), func(b *testing.B) {
				b.SetBytes(int64(len(file)))
				for b.Loop() {
					if report, err := scan(b, file); err != nil || report.Verdict() != "ok" {
						b.Fatal(report, err)
					}
				}
			})
		}
	}
}
