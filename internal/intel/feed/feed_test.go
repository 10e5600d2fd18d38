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
			_, fileErr := openFile(path, limit, length)
			server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(content) }))
			_, remoteErr := newRemote(Spec{Location: server.URL, MaxSize: limit, CacheDir: t.TempDir()}, length).Refresh(t.Context(), time.Time{})
			if server.Close(); (fileErr == nil) != want || (remoteErr == nil) != want {
				t.Errorf("%d bytes, sent as %d: from a file %v, from a URL %v", size, len(content), fileErr, remoteErr)
			}
		}
	}
}

func TestAFailedFetchIsTriedAgainAfter30SecondsAndThenLessOften(t *testing.T) {
	server := httptest.NewServer(http.NotFoundHandler())
	defer server.Close()
	feed, now := newRemote(Spec{Location: server.URL, Interval: 3 * time.Minute, CacheDir: t.TempDir()}, number), time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	_, _ = feed.Refresh(t.Context(), now)
	for _, wait := range []time.Duration{30 * time.Second, time.Minute, 2 * time.Minute, 3 * time.Minute, 3 * time.Minute} {
		now = now.Add(wait)
		_, early := feed.Refresh(t.Context(), now.Add(-1))
		if _, due := feed.Refresh(t.Context(), now); early != nil || due == nil {
			t.Errorf("just before %s: %v; and then: %v", wait, early, due)
		}
	}
}
