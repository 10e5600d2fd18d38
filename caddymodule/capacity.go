package caddymodule

import (
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/reverseproxy"

	"github.com/riskgate/caddy-riskgate/internal/gate"
)

// Capacity is "auto", "off", or a number. In JSON a number has no quotes.
type Capacity string

// UnmarshalJSON takes a word or a number.
func (c *Capacity) UnmarshalJSON(text []byte) error {
	if value := strings.Trim(string(text), `"`); value != "0" && value != "null" { // These leave it unset.
		*c = Capacity(value)
	}
	return nil
}

// MarshalJSON writes a word or a number.
func (c Capacity) MarshalJSON() ([]byte, error) {
	if number, err := strconv.Atoi(string(c)); err == nil {
		return json.Marshal(number)
	}
	return json.Marshal(string(c))
}

const maxCapacity = 100_000

// parse returns zero for an option that is not set.
func (c Capacity) parse() (gate.Capacity, error) {
	if word, ok := map[Capacity]gate.Capacity{"": 0, "auto": gate.CapacityAuto, "off": gate.CapacityOff}[c]; ok {
		return word, nil
	}
	number, err := strconv.Atoi(string(c))
	if err != nil || number < 1 || number > maxCapacity {
		return 0, fmt.Errorf("capacity %s must be auto, off, or a number from 1 to %d", c, maxCapacity)
	}
	return gate.Capacity(number), nil
}

// nameApp names what some routes proxy to, so that sites with the same upstreams share a limit.
// It returns "" if there is nothing, or if that can differ from one request to the next.
func nameApp(routes caddyhttp.RouteList) string {
	var upstreams []string
	isDynamic := false
	walkRoutes(routes, mounting{}, func(handler caddyhttp.MiddlewareHandler, _ mounting) {
		if proxy, ok := handler.(*reverseproxy.Handler); ok {
			isDynamic = isDynamic || proxy.DynamicUpstreams != nil
			for _, upstream := range proxy.Upstreams {
				upstreams = append(upstreams, "to "+upstream.Dial)
			}
		}
	})
	slices.Sort(upstreams)
	name := strings.Join(slices.Compact(upstreams), " ")
	if isDynamic || strings.Contains(name, "{http.") {
		return ""
	}
	return name
}
