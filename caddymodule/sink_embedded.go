package caddymodule

import (
	"cmp"
	"fmt"
	"path/filepath"
	"time"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/node"
	"github.com/riskgate/caddy-riskgate/internal/records"
	"github.com/riskgate/caddy-riskgate/internal/store/embedded"
	"github.com/riskgate/caddy-riskgate/internal/util/validate"
)

const (
	defaultMaxAge  = 30 * 24 * time.Hour
	defaultMaxSize = 2_000_000_000
	minMaxSize     = 8_000_000
)

// Retention is how much history a sink keeps.
type Retention struct {
	// Older snapshots are no longer found, and are then removed. At least a
	// minute. Default: 30 days.
	MaxAge caddy.Duration `json:"max_age,omitempty"`

	// Past this many bytes, the oldest snapshots are removed. At least 8 MB.
	// Default: 2 GB on disk, and 50 GB in a database.
	MaxSize int64 `json:"max_size,omitempty"`
}

func (r *Retention) check() error {
	if r.MaxSize != 0 && r.MaxSize < minMaxSize {
		return fmt.Errorf("max_size %d is too small: use 8MB or more", r.MaxSize)
	}
	return validate.Optional("max_age", time.Duration(r.MaxAge), time.Minute, embedded.LongestMaxAge)
}

// EmbeddedSink keeps searchable history under the data directory.
type EmbeddedSink struct {
	Retention

	dataDir  string
	settings embedded.Settings
}

// CaddyModule returns the Caddy module information.
func (*EmbeddedSink) CaddyModule() caddy.ModuleInfo {
	return caddy.ModuleInfo{ID: "riskgate.sinks.embedded", New: func() caddy.Module { return new(EmbeddedSink) }}
}

// UnmarshalCaddyfile reads:
//
//	sink embedded {
//		max_age <duration>
//		max_size <size>
//	}
func (s *EmbeddedSink) UnmarshalCaddyfile(d *caddyfile.Dispenser) error {
	d.Next()
	if d.NextArg() {
		return d.Err("sink embedded takes no argument: its place is set by data_dir")
	}
	return parseBlock(d, s.check, options{
		"max_age":  durationOption("max_age 30d", &s.MaxAge),
		"max_size": sizeOption("max_size 2GB", &s.MaxSize),
	})
}

// Provision sets up the sink.
func (s *EmbeddedSink) Provision(ctx caddy.Context) error {
	app, err := appOf(ctx)
	if err != nil {
		return err
	}
	s.dataDir = app.DataDir
	s.settings = embedded.Settings{
		MaxAge:  cmp.Or(time.Duration(s.MaxAge), defaultMaxAge),
		MaxSize: cmp.Or(s.MaxSize, defaultMaxSize),
		Logger:  ctx.Logger(),
	}
	return s.check()
}

// SinkKey implements [SinkModule].
func (s *EmbeddedSink) SinkKey() string { return s.dataDir }

// OpenSink implements [SinkModule].
func (s *EmbeddedSink) OpenSink() (history.Sink, error) {
	store, err := embedded.Open(filepath.Join(s.dataDir, embedded.Folder), s.settings)
	return store, node.ExplainOpenError(s.dataDir, err)
}

// UpdateSink implements [SinkUpdater].
func (s *EmbeddedSink) UpdateSink(sink history.Sink) { sink.(*embedded.Store).Configure(s.settings) }

// Interface guards
var (
	_ SinkUpdater           = (*EmbeddedSink)(nil)
	_ records.Store         = (*embedded.Store)(nil)
	_ caddy.Provisioner     = (*EmbeddedSink)(nil)
	_ caddyfile.Unmarshaler = (*EmbeddedSink)(nil)
)
