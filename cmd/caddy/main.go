// Command caddy is the standard Caddy distribution with Riskgate added.
package main

import (
	_ "time/tzdata"

	caddycmd "github.com/caddyserver/caddy/v2/cmd"
	_ "github.com/caddyserver/caddy/v2/modules/standard"

	_ "github.com/riskgate/caddy-riskgate"
)

func main() {
	caddycmd.Main()
}
