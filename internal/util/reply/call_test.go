package reply

import (
	"net/http/httptest"
	"strings"
	"testing"
)

func TestACallHasUpTo16KiB(t *testing.T) {
	for size, want := range map[int]int{16 << 10: 200, 16<<10 + 1: 400} {
		w, r := httptest.NewRecorder(), httptest.NewRequest("POST", "/", strings.NewReader(`["`+strings.Repeat("x", size-4)+`"]`))
		r.Header.Set("Content-Type", "application/json")
		if ok := ReadCall(w, r, new([]string)); w.Code != want || ok != (want == 200) {
			t.Errorf("%d bytes: %d, %t", size, w.Code, ok)
		}
	}
}
