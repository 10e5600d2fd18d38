package feed

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/testbed/damage"
)

func gzipped(text string) string {
	var packed bytes.Buffer
	writer := gzip.NewWriter(&packed)
	_, _ = writer.Write([]byte(text))
	_ = writer.Close()
	return packed.String()
}

func TestARemoteFeedOverTime(t *testing.T) {
	var status, requests int
	var body, conditions string
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		requests, conditions = requests+1, r.Header.Get("If-None-Match")+r.Header.Get("If-Modified-Since")
		w.Header().Set("Etag", fmt.Sprintf("%+.1q", body))
		w.Header().Set("Last-Modified", "then")
		if body == "cut" {
			w.Header().Set("Content-Length", "50")
		}
		w.WriteHeader(status)
		_, _ = w.Write([]byte(body))
	}))
	defer server.Close()
	spec := Spec{Location: server.URL + "/list?license=hunter2", MaxSize: 100, Interval: time.Hour, CacheDir: t.TempDir()}
	feed, now := newRemote(spec, number), time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

	for i, step := range []struct {
		restart             bool
		after               time.Duration
		status              int
		body                string
		requests, want      int
		conditions, problem string
	}{
		{false, 0, 503, "", 1, 0, "", "503"},
		{false, firstRetry - 1, 200, "1", 0, 0, "", ""},
		{false, 1, 200, "1", 1, 1, "", ""},
		{false, time.Hour - 1, 200, "2", 0, 1, "", ""},
		{false, 1, 304, "", 1, 1, `"1"then`, ""},
		{false, time.Hour, 200, "<html>", 1, 1, `"1"then`, "invalid syntax"},
		{false, time.Hour, 200, "cut", 1, 1, `"1"then`, "unexpected EOF"},
		{false, time.Hour, 200, strings.Repeat("0", 101), 1, 1, `"1"then`, "over the limit"},
		{false, time.Hour, 200, gzipped(strings.Repeat("0", 9999)), 1, 1, `"1"then`, "over the limit"},
		{false, time.Hour, 200, strings.Repeat("0", 99) + "2", 1, 2, `"1"then`, ""},
		{true, time.Minute, 500, "", 0, 2, "", ""}, // from the copy on disk,
		{false, 0, 500, "", 0, 2, "", ""},          // which is still fresh
		{false, time.Hour, 404, "", 1, 2, `"0"then`, "404"},
	} {
		if step.restart {
			feed = newRemote(spec, number)
		}
		now, status, body, requests, conditions = now.Add(step.after), step.status, step.body, 0, ""
		_, err := feed.Refresh(t.Context(), now)
		if feed.Get() != step.want || requests != step.requests || conditions != step.conditions || (err != nil) != (step.problem != "") ||
			err != nil && (!strings.Contains(err.Error(), step.problem) || strings.Contains(err.Error(), "hunter2")) {
			t.Errorf("step %d: got %d after %d requests with %q, error %v", i, feed.Get(), requests, conditions, err)
		}
	}
	server.Close()
	if _, err := feed.Refresh(t.Context(), now.Add(time.Hour)); err == nil || strings.Contains(err.Error(), "hunter2") {
		t.Errorf("with the server gone: %v", err)
	}
}

func TestGzipIsUnpacked(t *testing.T) {
	c := content[int]{maxSize: 10, parse: number}
	if err := c.replace([]byte(gzipped("42"))); c.Get() != 42 || err != nil {
		t.Errorf("got %d, %v", c.Get(), err)
	}
}

func TestAParserThatPanicsIsAnError(t *testing.T) {
	c := content[int]{maxSize: 1, parse: func([]byte) (int, error) { panic("a bug") }}
	if c.replace(nil) == nil {
		t.Error("there is no error")
	}
}

func TestADamagedCopyIsFetchedAgain(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Etag", `"1"`)
		http.ServeContent(w, r, "", time.Time{}, strings.NewReader("1234"))
	}))
	defer server.Close()
	spec, now := Spec{Location: server.URL, MaxSize: 100, Interval: time.Hour, CacheDir: t.TempDir()}, time.Now()
	restart := func(after string) *remoteFile[int] {
		feed := newRemote(spec, number)
		if _, err := feed.Refresh(t.Context(), now); err != nil || feed.Get() != 1234 {
			t.Errorf("%s: got %d, %v", after, feed.Get(), err)
		}
		return feed
	}
	path, random := restart("at first").cachePath(), rand.New(rand.NewPCG(1, 2))
	for _, kind := range damage.Kinds {
		for _, file := range []string{path, path + ".json"} {
			if err := errors.Join(os.RemoveAll(path), os.RemoveAll(path+".json")); err != nil {
				t.Fatal(err)
			}
			restart("with no copy")
			if err := kind.Apply(file, random); err != nil {
				t.Fatal(err)
			}
			restart(file + " " + kind.Name)
		}
	}
}
