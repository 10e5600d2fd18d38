package listfile_test

import (
	"fmt"
	"strings"
	"testing"
)

func BenchmarkHalfAMillionRows(b *testing.B) {
	const rows = 500_000
	for _, format := range []struct{ name, kind, head, row, foot string }{
		{"CSV", "abuser", "first_seen,ip,port,status,note\n", `2030-01-02 09:00:00,%s,443,online,"ssh, brute force"` + "\n", ""},
		{"JSON", "abuser", `{"data":[`, `{"ipAddress":"%s","score":100,"country":"NL"},`, "{}]}"},
		{"notes", "abuser", "", "%s ssh brute force\n", ""},
		{"URLs", "url", "date,url,status\n", "2030-01-02,http://%s/a/b.php,online\n", ""},
	} {
		b.Run(format.name, func(b *testing.B) {
			var text strings.Builder
			for i := range rows {
				fmt.Fprintf(&text, format.row, fmt.Sprintf("%d.%d.%d.7", 11+i>>16, i>>8&255, i&255))
			}
			for b.Loop() {
				if list, err := load(format.kind, format.head+text.String()+format.foot); err != nil || list.Entries != rows {
					b.Fatal(list.Summary, err)
				}
			}
		})
	}
}
