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
