package docscan

import (
	"fmt"
	"strings"
	"testing"
)

// layoutsWithLinks gives the same links in each way that a PDF may be laid out, soundly or not.
func layoutsWithLinks(count int) map[string]string {
	var links []string
	for i := range count {
		links = append(links, fmt.Sprintf("<< /Type /Annot /Subtype /Link /Rect [0 0 9 9] /A << /S /URI /URI (https://www.site%d.example/page) >> >>", i))
	}
	sound := makePDF("", links...)
	body, _, _ := strings.Cut(sound, "xref\n")
	header, objects, _ := strings.Cut(body, "\n")
	const trailer = "\ntrailer\n<< /Root 1 0 R >>\n%%EOF\n"
	crowded := strings.NewReplacer("obj\n<<", "obj <<", "\nendobj", " endobj")
	return map[string]string{
		"objects":     sound,
		"array":       makePDF("", "<< /Type /Page /Parent 2 0 R /Annots ["+strings.Join(links, " ")+"] >>"),
		"no index":    crowded.Replace(body) + trailer,
		"wrong index": strings.ReplaceAll(crowded.Replace(sound), "0 00000 n", "7 00000 n"),
		"one line":    header + "\n" + strings.ReplaceAll(objects, "\n", " ") + trailer,
	}
}

func TestEveryLinkIsFoundHoweverAPDFIsLaidOut(t *testing.T) {
	for layout, file := range layoutsWithLinks(50) {
		if found := parse([]byte(file)); len(found.Links) != 50 || len(found.Threats) > 0 {
			t.Errorf("%s: %d links, %+v", layout, len(found.Links), found.Threats)
		}
	}
}

func TestAnObjectIsFoundWhereverTheIndexPutsIt(t *testing.T) {
	whole := makePDF("/OpenAction 4 0 R", "<< /S /Launch /F (nothing.exe) >>")
	entry := fmt.Sprintf("%010d", strings.Index(whole, "4 0 obj"))
	// An offset inside the header stands for an object that is not in use.
	for offset := len("%PDF-1.7\n"); offset < len(whole)+10; offset++ {
		report := parse([]byte(strings.Replace(whole, entry, fmt.Sprintf("%010d", offset), 1))).Report
		if report.Verdict() != "block" {
			t.Errorf("at %d: got %+v", offset, report.Threats)
		}
	}
}

func TestANameIsUnescapedOnce(t *testing.T) {
	for action, want := range map[string]string{
		"<< /S /J#61vaScript /J#53 (app.beep\\(\\)) >>": "embedded_javascript",
		"<< /#53 /L#61unch /F (nothing.exe) >>":         "launch_action",
		"<< /S /L#2361unch /F (nothing.exe) >>":         "", // To a viewer, its name has a # in it.
	} {
		whole := makePDF("/OpenAction 4 0 R", action)
		body, _, _ := strings.Cut(whole, "xref\n")
		for layout, file := range map[string]string{
			"whole":         whole,
			"object stream": savedAgain(makePDF("/OpenAction 4 0 R", "[3 0 R /Fit]"), action),
			"wrong index":   strings.ReplaceAll(whole, "0 00000 n", "7 00000 n"),
			"no index":      body + "trailer\n<< /Root 1 0 R >>\n%%EOF\n",
		} {
			if isDamaged := strings.HasSuffix(layout, "index"); hasSoundIndex([]byte(file)) == isDamaged {
				t.Errorf("%s: the sample's index is not as its name says", layout)
			}
			var got []string
			for _, threat := range parse([]byte(file)).Threats {
				got = append(got, threat.Type)
			}
			if strings.Join(got, " ") != want {
				t.Errorf("%s, %s: got %v, want %q", action, layout, got, want)
			}
		}
	}
}

// BenchmarkLinks includes starting the sandbox, which is all that it does with no links.
func BenchmarkLinks(b *testing.B) {
	for _, count := range []int{0, 2000, 20_000} {
		for layout, file := range layoutsWithLinks(count) {
			b.Run(fmt.Sprint(layout, "/", count), func(b *testing.B) {
				for b.Loop() {
					if report, err := scan(b, file); err != nil || report.Verdict() == "block" {
						b.Fatal(report, err)
					}
				}
			})
		}
	}
}
