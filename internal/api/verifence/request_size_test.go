package verifence

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/api"
	"github.com/riskgate/caddy-riskgate/internal/gate"
	"github.com/riskgate/caddy-riskgate/internal/site"
)

func callFor(r *http.Request) *api.Call {
	router := &api.Router{Core: &gate.Core{Config: gate.Config{Now: time.Now}}, Families: []*api.Family{Family}}
	c := router.Match(r, "/v1/scan")
	c.W, c.Site = httptest.NewRecorder(), new(site.Site)
	return c
}

func TestABatchHasUpTo500Items(t *testing.T) {
	for count, want := range map[int]bool{0: false, 1: true, 500: true, 501: false} {
		if _, ok := oneOrMany(callFor(httptest.NewRequest("POST", "/", nil)), "url", nil, make([]api.Text, count), 1); ok != want {
			t.Errorf("%d: %t", count, ok)
		}
	}
}

func TestADocumentHasUpTo25MiB(t *testing.T) {
	for size, want := range map[int]string{25 << 20: "<nil>", 25<<20 + 1: "the file is over the limit of 26214400 bytes"} {
		body := "--b\r\nContent-Disposition: form-data; name=file\r\n\r\n" + strings.Repeat("x", size) + "\r\n--b--\r\n"
		r := httptest.NewRequestWithContext(t.Context(), "POST", "/", strings.NewReader(body))
		r.Header.Set("Content-Type", "multipart/form-data; boundary=b")
		if _, err := readUpload(callFor(r)); fmt.Sprint(err) != want {
			t.Errorf("%d bytes: %v", size, err)
		}
	}
}
