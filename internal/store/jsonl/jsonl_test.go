package jsonl

import (
	"encoding/json"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/riskgate/caddy-riskgate/history"
)

// Package caddymodule runs the conformance suite, with the real rotating writer.
func TestALineThatWasCutShortSpoilsNoOther(t *testing.T) {
	path := filepath.Join(t.TempDir(), "snapshots.jsonl")
	if err := os.WriteFile(path, []byte(`{"Format":1,"Requ`), 0o600); err != nil {
		t.Fatal(err)
	}
	sink, err := Open(path, func() (io.WriteCloser, error) { return os.OpenFile(path, os.O_APPEND|os.O_WRONLY, 0) })
	if err != nil {
		t.Fatal(err)
	}
	defer sink.Close()
	for range 2 {
		if err := sink.Write(t.Context(), []*history.Snapshot{{}}); err != nil {
			t.Fatal(err)
		}
	}
	text, _ := os.ReadFile(path)
	if lines := strings.Split(string(text), "\n"); len(lines) != 4 || !json.Valid([]byte(lines[1])) || !json.Valid([]byte(lines[2])) {
		t.Errorf("the file holds:\n%s", text)
	}
}
