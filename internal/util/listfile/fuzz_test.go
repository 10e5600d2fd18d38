package listfile_test

import (
	"encoding/json"
	"strings"
	"testing"
)

func FuzzRead(f *testing.F) {
	kinds := []string{"abuser", "googlebot", "url", "disposable", "role", "tor#column=2", "tor#column=1-2", "url#key=a.b", "free#column=all&rules=allow"}
	for _, seed := range []string{
		"allow 192.0.2.1;\ndeny 192.0.2.0/24;\n-A INPUT -s ::1 -j DROP\nDeny from 10.1\ndeny ip host 192.0.2.1 any", "define a = { 192.0.2.1,\n!192.0.2.2 }\nadd list=a address=192.0.2.1",
		"Org:192.0.2.0-192.0.2.9\n001.000.000.000 - 001.000.000.255 , 000 , x\nExitAddress 192.0.2.1", "sep=;\nip;asn;action\n\"192.0.2.1\";1;\"a\nb\"\n;2", "# start,end\n192.0.2.0,192.0.2.255",
		`{"a":{"b":["a.example"]},"b.example":false,"asn":1}`, "[Adblock]\n@@||a.example^$all\na.example##b", "0.0.0.0 a.example\naddress=/a.example/#\na.example CNAME .\nlocal-zone: \"a.example\" deny",
		"domain,url\na.example,http://a.example/,b",
	} {
		for kind := range kinds {
			f.Add(seed, uint8(kind))
		}
	}
	f.Fuzz(func(t *testing.T, text string, kind uint8) {
		list, err := load(kinds[int(kind)%len(kinds)], text)
		if err != nil {
			if !strings.Contains(err.Error(), "line ") || len(err.Error()) > 8<<10 {
				t.Errorf("the error names no line, or is long: %v", err)
			}
			return
		}
		if list.Format == "" || len(list.Problems) > 5 || (list.Skipped == 0) != (len(list.Problems) == 0) {
			t.Errorf("%+v", list.Summary)
		}
	})
}

func FuzzNoNoteBecomesAnEntry(f *testing.F) {
	f.Add("reported by\n192.0.2.50")
	f.Add(" ip\n192.0.2.50;")
	f.Add("\nip;x\n192.0.2.50;a\n192.0.2.51;a\n192.0.2.52;a\n")
	f.Add("\nip,x\n192.0.2.50,a\n192.0.2.51,a\n192.0.2.52,a\n")
	f.Add("\",\ndeny 192.0.2.50;\nip\n192.0.2.50")
	f.Fuzz(func(t *testing.T, note string) {
		quoted, _ := json.Marshal(note)
		cell := `"` + strings.ReplaceAll(note, `"`, `""`) + `"`
		for _, text := range []string{"note,ip\n" + cell + "," + bad, "ip;note\n" + bad + ";" + cell, `[{"ip":"` + bad + `","note":` + string(quoted) + "}]"} {
			if list, err := load("abuser", text); err != nil || list.Entries != 1 || !list.has(bad) {
				t.Errorf("%q gave %+v, %v", text, list.Summary, err)
			}
		}
	})
}
