package textfile

import (
	"testing"

	"golang.org/x/text/encoding/unicode"
)

func TestDecode(t *testing.T) {
	const want = "# café 🙂\nline\n"
	saved := map[string]string{"plain": want, "BOM": "\uFEFF" + want, "CRLF": "# café 🙂\r\nline\r\n", "CR": "# café 🙂\rline\r"}
	for order, endianness := range map[string]unicode.Endianness{"LE": unicode.LittleEndian, "BE": unicode.BigEndian} {
		saved["UTF-16"+order], _ = unicode.UTF16(endianness, unicode.UseBOM).NewEncoder().String(saved["CRLF"])
	}
	for name, data := range saved {
		if got := Decode([]byte(data)); got != want {
			t.Errorf("%s: got %q", name, got)
		}
	}
}
