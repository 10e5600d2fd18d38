// Package riskgate adds Riskgate to a Caddy build. Import it for its side effect,
// or name this module to xcaddy.
package riskgate

import _ "github.com/riskgate/caddy-riskgate/caddymodule" // registers the modules
