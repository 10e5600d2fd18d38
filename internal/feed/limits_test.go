package feed

import (
	"bytes"
	"compress/gzip"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"testing"
	"time"
)

func TestASourceMayBeAsLargeAsItsLimitHoweverItComes(t *testing.T) {
	const limit = 1000
	length := func(data []byte) (int, error) { return len(data), nil }
	for size, want := range map[int]bool{limit: true, limit + 1: false} {
		var zipped bytes.Buffer
		w := gzip.NewWriter(&zipped)
		_, _ = w.Write(make([]byte, size))
		_ = w.Close()
		for _, content := range [][]byte{make([]byte, size), zipped.Bytes()} {
			path := filepath.Join(t.TempDir(), "source")
			if err := os.WriteFile(path, content, 0o600); err != nil {
				t.Fatal(err)
			}
			_, fileErr := OpenFile(path, limit, length)
			server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(content) }))
			_, remoteErr := NewRemote(Spec{Location: server.URL, MaxSize: limit, CacheDir: t.TempDir()}, length).Refresh(t.Context(), time.Time{})
			if server.Close(); (fileErr == nil) != want || (remoteErr == nil) != want {
				t.Errorf("%d bytes, sent as %d: from a file %v, from a URL %v", size, len(content), fileErr, remoteErr)
			}
		}
	}
}
