package caddymodule

import (
	"cmp"
	"errors"
	"io"
	"math"
	"os"
	"time"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"
	"github.com/caddyserver/caddy/v2/modules/logging"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/store/jsonl"
)

// FileSink appends snapshots to a file as JSON Lines. It rotates and compresses
// the file as Caddy does its logs. It cannot be searched.
type FileSink struct {
	// The file to write.
	Path string `json:"path"`

	// At this many bytes, rounded up to a MiB, a new file is started. Default: 100 MiB.
	RollSize int64 `json:"roll_size,omitempty"`

	// How many rotated files are kept. Default: 10.
	RollKeep int `json:"roll_keep,omitempty"`

	// How long they are kept, rounded up to a day. Default: 30 days.
	RollKeepFor caddy.Duration `json:"roll_keep_for,omitempty"`

	Lines Lines `json:"caddyfile_lines,omitempty"`
}

// CaddyModule returns the Caddy module information.
func (*FileSink) CaddyModule() caddy.ModuleInfo {
	return caddy.ModuleInfo{ID: "riskgate.sinks.file", New: func() caddy.Module { return new(FileSink) }}
}

// UnmarshalCaddyfile reads:
//
//	sink file <path> {
//		roll_size <size>
//		roll_keep <n>
//		roll_keep_for <duration>
//	}
func (s *FileSink) UnmarshalCaddyfile(d *caddyfile.Dispenser) error {
	d.Next()
	if !d.AllArgs(&s.Path) {
		return d.Err("write it as: sink file <path>")
	}
	s.Lines.note("path", d)
	return parseBlock(d, s.check, options{
		"roll_size":     sizeOption("roll_size 100MiB", &s.RollSize),
		"roll_keep":     numberOption("roll_keep 10", &s.RollKeep),
		"roll_keep_for": durationOption("roll_keep_for 30d", &s.RollKeepFor),
	})
}

func (s *FileSink) check() error {
	if s.RollSize < 0 || s.RollKeep < 0 || s.RollKeepFor < 0 {
		return errors.New("roll_size, roll_keep and roll_keep_for must be above zero")
	}
	return nil
}

// Provision sets up the sink.
func (s *FileSink) Provision(caddy.Context) (err error) {
	s.Path, err = expandPath(s.Path)
	return errors.Join(s.Lines.wrapErr("path", err), s.check())
}

// SinkKey implements [SinkModule].
func (s *FileSink) SinkKey() string { return s.Path }

// OpenSink implements [SinkModule].
func (s *FileSink) OpenSink() (history.Sink, error) { return jsonl.Open(s.Path, s.openFile) }

// UpdateSink implements [SinkUpdater].
func (s *FileSink) UpdateSink(sink history.Sink) { sink.(*jsonl.Sink).Configure(s.openFile) }

func (s *FileSink) openFile() (io.WriteCloser, error) {
	info, err := os.Stat(s.Path)
	return logging.FileWriter{
		Filename:     s.Path,
		Roll:         new(err != nil || info.Mode().IsRegular()), // never rename a pipe or a device
		RollSizeMB:   int(math.Ceil(float64(s.RollSize) / (1 << 20))),
		RollKeep:     s.RollKeep,
		RollKeepDays: int(math.Ceil(cmp.Or(time.Duration(s.RollKeepFor), defaultMaxAge).Hours() / 24)),
	}.OpenWriter()
}

// Interface guards
var (
	_ SinkUpdater           = (*FileSink)(nil)
	_ caddy.Provisioner     = (*FileSink)(nil)
	_ caddyfile.Unmarshaler = (*FileSink)(nil)
)
