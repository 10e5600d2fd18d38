// Command server is Caddy with Riskgate and the example sink.
package main

import (
	caddycmd "github.com/caddyserver/caddy/v2/cmd"
	_ "github.com/caddyserver/caddy/v2/modules/standard"

	_ "github.com/riskgate/caddy-riskgate"
	_ "github.com/riskgate/caddy-riskgate/examples/sink"
)

func main() {
	caddycmd.Main()
}
