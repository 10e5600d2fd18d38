package caddymodule

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/history/sinktest"
	"github.com/riskgate/caddy-riskgate/internal/store/jsonl"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

func decodeLines(text []byte, wrap func(*jsonl.Line) any) (snapshots []*history.Snapshot, err error) {
	for encoded := range bytes.Lines(text) {
		var line jsonl.Line
		if err := json.Unmarshal(encoded, wrap(&line)); err != nil {
			return nil, err
		}
		snapshots = append(snapshots, line.Snapshot)
	}
	return snapshots, nil
}

func bare(line *jsonl.Line) any { return line }

func TestFileSinkConformance(t *testing.T) {
	sinktest.Run(t, func(t *testing.T) sinktest.Storage {
		module := &FileSink{Path: filepath.Join(t.TempDir(), "new", "snapshots.jsonl")}
		return sinktest.Storage{Open: module.OpenSink, ReadAll: func() ([]*history.Snapshot, error) {
			text, err := os.ReadFile(module.Path)
			must(t, err)
			return decodeLines(text, bare)
		}}
	})
}

func TestLogSinkConformance(t *testing.T) {
	sinktest.Run(t, func(*testing.T) sinktest.Storage {
		var log bytes.Buffer
		module := &LogSink{zap.New(zapcore.NewCore(zapcore.NewJSONEncoder(zap.NewProductionEncoderConfig()), zapcore.AddSync(&log), zap.InfoLevel))}
		return sinktest.Storage{Open: module.OpenSink, ReadAll: func() ([]*history.Snapshot, error) {
			return decodeLines(log.Bytes(), func(line *jsonl.Line) any { return &struct{ Snapshot *jsonl.Line }{line} })
		}}
	})
}

func TestTheFileSinkRotatesBetweenLines(t *testing.T) {
	dir := t.TempDir()
	sink, err := (&FileSink{Path: filepath.Join(dir, "snapshots.jsonl"), RollSize: 1}).OpenSink()
	must(t, err)
	defer sink.Close()
	const count = 1000
	must(t, sink.Write(t.Context(), slices.Repeat([]*history.Snapshot{{Path: strings.Repeat("p", 1000)}}, count)))

	var files []string
	testbed.Eventually(t, "the full file to be compressed", func() bool {
		files, _ = filepath.Glob(filepath.Join(dir, "*"))
		return len(files) == 2 && strings.HasSuffix(files[0], ".gz")
	})
	found := 0
	for _, file := range files {
		text, err := os.ReadFile(file)
		must(t, err)
		if unzipped, err := gzip.NewReader(bytes.NewReader(text)); err == nil {
			text, _ = io.ReadAll(unzipped)
		}
		snapshots, err := decodeLines(text, bare)
		must(t, err)
		found += len(snapshots)
	}
	if found != count {
		t.Errorf("%v hold %d snapshots", files, found)
	}
}
