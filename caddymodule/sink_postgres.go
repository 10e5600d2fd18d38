package caddymodule

import (
	"cmp"
	"errors"
	"path/filepath"
	"time"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"
	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/node"
	"github.com/riskgate/caddy-riskgate/internal/records"
	"github.com/riskgate/caddy-riskgate/internal/store/postgres"
)

const (
	defaultDatabaseSize = 50_000_000_000
	defaultSpoolSize    = 1_000_000_000
	minSpoolSize        = 1_000_000
)

// PostgresSink keeps searchable history in PostgreSQL, for all the nodes that name the
// same database. Sites, keys and credits are then kept there too. A config has at most one.
type PostgresSink struct {
	// Such as postgres://user:password@host:5432/database.
	URL string `json:"url"`

	Retention

	// How many bytes of snapshots wait under the data directory while the database
	// is down. Past three quarters of it, only API calls and account events are
	// kept. At least 1 MB. Default: 1 GB.
	SpoolSize int64 `json:"spool_size,omitempty"`

	Lines Lines `json:"caddyfile_lines,omitempty"`

	dataDir  string
	settings postgres.Settings
}

// CaddyModule returns the Caddy module information.
func (*PostgresSink) CaddyModule() caddy.ModuleInfo {
	return caddy.ModuleInfo{ID: "riskgate.sinks.postgres", New: func() caddy.Module { return new(PostgresSink) }}
}

// UnmarshalCaddyfile reads:
//
//	sink postgres <url> {
//		max_age <duration>
//		max_size <size>
//		spool_size <size>
//	}
func (s *PostgresSink) UnmarshalCaddyfile(d *caddyfile.Dispenser) error {
	d.Next()
	if !d.AllArgs(&s.URL) {
		return d.Err("write it as: sink postgres <url>")
	}
	s.Lines.note("url", d)
	return parseBlock(d, s.check, options{
		"max_age":    durationOption("max_age 30d", &s.MaxAge),
		"max_size":   sizeOption("max_size 50GB", &s.MaxSize),
		"spool_size": sizeOption("spool_size 1GB", &s.SpoolSize),
	})
}

func (s *PostgresSink) check() error {
	if s.SpoolSize != 0 && s.SpoolSize < minSpoolSize {
		return errors.New("spool_size is too small: use 1MB or more")
	}
	return s.Retention.check()
}

// Provision sets up the sink. It connects to nothing.
func (s *PostgresSink) Provision(ctx caddy.Context) error {
	app, err := appOf(ctx)
	if err != nil {
		return err
	}
	url, err := expand(s.URL)
	if err == nil {
		err = postgres.CheckURL(url)
	}
	s.dataDir = app.DataDir
	s.settings = postgres.Settings{
		URL:       url,
		MaxAge:    cmp.Or(time.Duration(s.MaxAge), defaultMaxAge),
		MaxSize:   cmp.Or(s.MaxSize, defaultDatabaseSize),
		SpoolSize: cmp.Or(s.SpoolSize, defaultSpoolSize),
		Logger:    ctx.Logger(),
	}
	return errors.Join(s.Lines.wrapErr("url", err), s.check())
}

// SinkKey implements [SinkModule]. It leaves out the URL, so that the spool follows
// a database that has moved, or has a new password.
func (s *PostgresSink) SinkKey() string { return s.dataDir }

// OpenSink implements [SinkModule].
func (s *PostgresSink) OpenSink() (history.Sink, error) {
	store, err := postgres.Open(filepath.Join(s.dataDir, postgres.Folder), s.settings)
	return store, node.ExplainOpenError(s.dataDir, err)
}

// UpdateSink implements [SinkUpdater].
func (s *PostgresSink) UpdateSink(sink history.Sink) {
	if err := sink.(*postgres.Store).Configure(s.settings); err != nil {
		s.settings.Logger.Error("keeping the connection from before the reload", zap.Error(err))
	}
}

// Interface guards
var (
	_ SinkUpdater           = (*PostgresSink)(nil)
	_ caddy.Provisioner     = (*PostgresSink)(nil)
	_ caddyfile.Unmarshaler = (*PostgresSink)(nil)
	_ records.Store         = (*postgres.Store)(nil)
)
