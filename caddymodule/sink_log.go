package caddymodule

import (
	"context"
	"sync/atomic"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"
	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/store/jsonl"
)

// LogSink writes each snapshot to Caddy's log, at level INFO, under the logger
// riskgate.sinks.log. It cannot be searched.
type LogSink struct {
	logger *zap.Logger
}

// CaddyModule returns the Caddy module information.
func (*LogSink) CaddyModule() caddy.ModuleInfo {
	return caddy.ModuleInfo{ID: "riskgate.sinks.log", New: func() caddy.Module { return new(LogSink) }}
}

// UnmarshalCaddyfile reads "sink log".
func (*LogSink) UnmarshalCaddyfile(d *caddyfile.Dispenser) error {
	d.Next()
	if d.Next() {
		return d.Err("sink log takes no options: route the logger riskgate.sinks.log with Caddy's log option")
	}
	return nil
}

// Provision sets up the sink.
func (s *LogSink) Provision(ctx caddy.Context) error {
	s.logger = ctx.Logger()
	return nil
}

// SinkKey implements [SinkModule].
func (*LogSink) SinkKey() string { return "" }

// OpenSink implements [SinkModule].
func (s *LogSink) OpenSink() (history.Sink, error) {
	sink := new(snapshotLogger)
	s.UpdateSink(sink)
	return sink, nil
}

// UpdateSink implements [SinkUpdater].
func (s *LogSink) UpdateSink(sink history.Sink) { sink.(*snapshotLogger).logger.Store(s.logger) }

type snapshotLogger struct{ logger atomic.Pointer[zap.Logger] }

func (l *snapshotLogger) Write(_ context.Context, batch []*history.Snapshot) error {
	for _, snapshot := range batch {
		if entry := l.logger.Load().Check(zap.InfoLevel, "snapshot"); entry != nil {
			entry.Write(zap.Reflect("snapshot", jsonl.Line{Format: jsonl.FormatVersion, Snapshot: snapshot}))
		}
	}
	return nil
}

func (*snapshotLogger) Close() error { return nil }

// Interface guards
var (
	_ SinkUpdater           = (*LogSink)(nil)
	_ caddy.Provisioner     = (*LogSink)(nil)
	_ caddyfile.Unmarshaler = (*LogSink)(nil)
)
