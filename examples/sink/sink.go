// Package sink is an example of a third-party sink. It registers riskgate.sinks.daily,
// which writes one JSON Lines file a day and removes none. It uses only Riskgate's
// exported packages, so it can be copied to a module of its own.
package sink

import (
	"context"
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"time"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"

	"github.com/riskgate/caddy-riskgate/caddymodule"
	"github.com/riskgate/caddy-riskgate/history"
)

func init() { caddy.RegisterModule(new(Daily)) }

// Daily is the sink's configuration. Caddy makes a new one at each reload.
type Daily struct {
	// The folder for the files, which are named by the date in UTC. It is made if it is missing.
	Dir string `json:"dir"`
}

// CaddyModule returns the Caddy module information.
func (*Daily) CaddyModule() caddy.ModuleInfo {
	return caddy.ModuleInfo{ID: "riskgate.sinks.daily", New: func() caddy.Module { return new(Daily) }}
}

// UnmarshalCaddyfile reads "sink daily <folder>".
func (s *Daily) UnmarshalCaddyfile(d *caddyfile.Dispenser) error {
	if d.Next(); !d.AllArgs(&s.Dir) || d.Next() {
		return d.Err("write it as: sink daily <folder>")
	}
	return nil
}

// Provision checks the configuration. It opens nothing, since `caddy validate` calls it too.
func (s *Daily) Provision(caddy.Context) (err error) {
	if s.Dir == "" {
		return errors.New("the daily sink needs a folder")
	}
	s.Dir, err = filepath.Abs(s.Dir)
	return err
}

// SinkKey names the destination. A reload that keeps it keeps the open sink and its queue.
func (s *Daily) SinkKey() string { return s.Dir }

// OpenSink is called when the config starts.
func (s *Daily) OpenSink() (history.Sink, error) {
	if err := os.MkdirAll(s.Dir, 0o700); err != nil {
		return nil, err
	}
	root, err := os.OpenRoot(s.Dir)
	if err != nil {
		return nil, err
	}
	return folder{root}, nil
}

// folder needs no lock or queue: Riskgate calls it from one goroutine, off the request path.
type folder struct{ root *os.Root }

func (f folder) Write(_ context.Context, batch []*history.Snapshot) (err error) {
	files := map[string][]byte{}
	for _, snapshot := range batch {
		line, err := json.Marshal(snapshot)
		if err != nil {
			return err
		}
		name := snapshot.LastRequestTime.Format(time.DateOnly) + ".jsonl"
		files[name] = append(append(files[name], line...), '\n')
	}
	for name, lines := range files {
		err = errors.Join(err, f.add(name, lines))
	}
	return err
}

func (f folder) add(name string, lines []byte) error {
	file, err := f.root.OpenFile(name, os.O_APPEND|os.O_CREATE|os.O_WRONLY, 0o600)
	if err != nil {
		return err
	}
	_, err = file.Write(lines)
	return errors.Join(err, file.Close())
}

func (f folder) Close() error { return f.root.Close() }

// Interface guards
var (
	_ caddymodule.SinkModule = (*Daily)(nil)
	_ caddy.Provisioner      = (*Daily)(nil)
	_ caddyfile.Unmarshaler  = (*Daily)(nil)
)
