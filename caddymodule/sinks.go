package caddymodule

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/caddyserver/caddy/v2"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/records"
)

// SinkModule is a Caddy module in the riskgate.sinks namespace. To be usable in a
// Caddyfile it also implements caddyfile.Unmarshaler.
type SinkModule interface {
	caddy.Module

	// SinkKey names the destination. Across a reload, a module with the same key
	// takes over the sink that is already open, with its queue.
	SinkKey() string

	// OpenSink is called when the config starts, and not by `caddy validate`.
	OpenSink() (history.Sink, error)
}

// SinkUpdater is a SinkModule with settings that can change while its sink is open.
type SinkUpdater interface {
	SinkModule

	// UpdateSink applies this module's settings to the sink that it has taken
	// over, once the reload has succeeded. The sink may be in use meanwhile.
	UpdateSink(history.Sink)
}

func (a *App) loadSinks() error {
	if len(a.SinksRaw) == 0 {
		a.SinksRaw = []json.RawMessage{json.RawMessage(`{"sink":"embedded"}`)}
	}
	modules, err := a.ctx.LoadModule(a, "SinksRaw")
	if err != nil {
		return err
	}
	for i, module := range modules.([]any) {
		sink, ok := module.(SinkModule)
		if !ok {
			return fmt.Errorf("%s is not a caddymodule.SinkModule", caddy.GetModuleID(module))
		}
		if slices.ContainsFunc(a.sinks, func(other SinkModule) bool { return keyOf(other) == keyOf(sink) }) {
			return a.Lines.wrapErr(sinkOption(i), errors.New("an earlier sink has the same destination: remove one"))
		}
		a.sinks = append(a.sinks, sink)
	}
	return nil
}

func sinkOption(index int) string { return fmt.Sprintf("sink %d", index+1) }

type sinkKey struct {
	module      caddy.ModuleID
	destination string
}

func keyOf(module SinkModule) sinkKey { return sinkKey{module.CaddyModule().ID, module.SinkKey()} }

// sharedSink is an open sink, and the configs that use it.
type sharedSink struct {
	*records.Sink

	mu sync.Mutex
	// users are in order of age. The first one's settings apply, so a reload that
	// fails never shortens the retention of the config that stays.
	users []sinkUser
}

type sinkUser struct {
	app    *App
	module SinkModule
}

func (a *App) openSinks() (sinks []*records.Sink, err error) {
	for i, module := range a.sinks {
		shared, err := share(a, keyOf(module), func() (*sharedSink, error) {
			destination, err := module.OpenSink()
			if err != nil {
				return nil, err
			}
			name := module.CaddyModule().ID.Name()
			return &sharedSink{Sink: records.NewSink(name, destination, a.process.metrics, a.logger, a.process.now)}, nil
		})
		if err != nil {
			return nil, a.Lines.wrapErr(sinkOption(i), err)
		}
		shared.join(sinkUser{a, module})
		a.releases = append(a.releases, func() error {
			shared.leave(a)
			return nil
		})
		sinks = append(sinks, shared.Sink)
	}
	return sinks, nil
}

func (s *sharedSink) join(user sinkUser) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.users = append(s.users, user)
}

func (s *sharedSink) leave(a *App) {
	s.mu.Lock()
	defer s.mu.Unlock()
	wasFirst := s.users[0].app == a
	s.users = slices.DeleteFunc(s.users, func(user sinkUser) bool { return user.app == a })
	if wasFirst && len(s.users) > 0 {
		s.SetLogger(s.users[0].app.logger)
		if updater, ok := s.users[0].module.(SinkUpdater); ok {
			updater.UpdateSink(s.Destination)
		}
	}
}

func (s *sharedSink) Destruct() error { return s.Close(closeTimeout()) }
