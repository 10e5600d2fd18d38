// Package caddymodule joins Riskgate to Caddy: the riskgate app, the riskgate and
// riskgate_api handlers, the admin routes, the commands, the sinks and their
// Caddyfile syntax.
//
// A request moves one way. The entrance of its site (entrance.go) starts a visit.
// Each riskgate line that matches (gate.go) then has the visit's facts gathered
// (gather.go), decides (judge.go), tells the app (headers.go) or refuses
// (refuse.go), and the last one records the snapshot (snapshot.go).
package caddymodule

import (
	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig/httpcaddyfile"
	caddycmd "github.com/caddyserver/caddy/v2/cmd"
)

func init() {
	for _, module := range []caddy.Module{new(App), new(Gate), new(API), adminRoutes{}, helloWatcher{}, new(EmbeddedSink), new(PostgresSink), new(FileSink), new(LogSink)} {
		caddy.RegisterModule(module)
	}
	caddycmd.RegisterCommand(command)
	httpcaddyfile.RegisterGlobalOption("riskgate", parseApp)
	httpcaddyfile.RegisterHandlerDirective("riskgate", parseGate)
	httpcaddyfile.RegisterHandlerDirective("riskgate_api", parseAPI)
	// The gate sees the path that the client sent. The API comes after
	// authentication and before anything that would answer in its place.
	httpcaddyfile.RegisterDirectiveOrder("riskgate", httpcaddyfile.Before, "redir")
	httpcaddyfile.RegisterDirectiveOrder("riskgate_api", httpcaddyfile.Before, "invoke")
}
