// Package caddymodule joins Riskgate to Caddy. Importing it registers the riskgate [App],
// the handlers [Gate], [Auth] and [API], the sinks, the admin routes and the commands,
// with their Caddyfile syntax.
//
// It holds only adapters. The judging is in the internal package gate, which knows nothing of Caddy.
package caddymodule

import (
	"encoding/json"
	"sync"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig"
	"github.com/caddyserver/caddy/v2/caddyconfig/httpcaddyfile"
	caddycmd "github.com/caddyserver/caddy/v2/cmd"

	"github.com/riskgate/caddy-riskgate/internal/cli"
)

func init() {
	// Caddy's download page finds modules by reading these calls, so each must name its type.
	caddy.RegisterModule(new(App))
	caddy.RegisterModule(new(Gate))
	caddy.RegisterModule(new(Auth))
	caddy.RegisterModule(new(API))
	caddy.RegisterModule(new(EmbeddedSink))
	caddy.RegisterModule(new(PostgresSink))
	caddy.RegisterModule(new(FileSink))
	caddy.RegisterModule(new(LogSink))
	caddy.RegisterModule(adminRoutes{})
	caddy.RegisterModule(helloWatcher{})

	caddycmd.RegisterCommand(command)
	httpcaddyfile.RegisterGlobalOption("riskgate", parseApp)
	httpcaddyfile.RegisterHandlerDirective("riskgate", parseGate)
	httpcaddyfile.RegisterHandlerDirective("riskgate_auth", parseAuth)
	httpcaddyfile.RegisterHandlerDirective("riskgate_api", parseAPI)
	// The gate sees the path that the client sent. The other two come after
	// authentication and before anything that would answer in their place.
	httpcaddyfile.RegisterDirectiveOrder("riskgate", httpcaddyfile.Before, "redir")
	httpcaddyfile.RegisterDirectiveOrder("riskgate_api", httpcaddyfile.Before, "invoke")
	httpcaddyfile.RegisterDirectiveOrder("riskgate_auth", httpcaddyfile.Before, "respond")
}

var command = caddycmd.Command{
	Name:  "riskgate",
	Usage: "<command>",
	Short: "Looks into and manages Riskgate",
	Long: "Looks into and manages Riskgate. " +
		"Most commands call a running server's admin endpoint, and changes take effect at once.",
	CobraFunc: (&cli.Caddy{
		AdminAddress: func(address, config, adapter string) (string, error) {
			hushCaddy()
			return caddycmd.DetermineAdminAPIAddress(address, nil, config, adapter)
		},
		AdminRequest: caddycmd.AdminAPIRequest,
		OpenReplay:   openReplay,
		Serve:        serve,
		DataDir:      dataDirOf,
	}).AddCommands,
}

// hushCaddy keeps Caddy's own lines off the terminal, in a buffer that is never flushed.
// It acts only once, so that it cannot take the log of a server that the command has started since.
var hushCaddy = sync.OnceFunc(func() { caddy.BufferedLog() })

// readConfig decodes a config file. The JSON that it returns is nil if there is no such file.
func readConfig(file, adapter string, into any) ([]byte, error) {
	hushCaddy()
	configJSON, _, _, err := caddycmd.LoadConfig(file, adapter)
	if err != nil || configJSON == nil {
		return nil, err
	}
	return configJSON, json.Unmarshal(configJSON, into)
}

func serve(caddyfile string) error {
	config, err := adaptCaddyfile(caddyfile)
	if err != nil {
		return err
	}
	caddy.TrapSignals()
	return caddy.Load(config, true)
}

func adaptCaddyfile(caddyfile string) ([]byte, error) {
	config, _, err := caddyconfig.GetAdapter("caddyfile").Adapt([]byte(caddyfile), nil)
	return config, err
}

func dataDirOf(configFile, adapter string) (string, error) {
	var config struct{ Apps struct{ Riskgate App } }
	_, err := readConfig(configFile, adapter, &config)
	if err == nil {
		err = config.Apps.Riskgate.resolveDataDir()
	}
	return config.Apps.Riskgate.DataDir, err
}
