// Package families joins the five published APIs to the gate.
package families

import (
	"maps"
	"slices"

	"github.com/riskgate/caddy-riskgate/internal/api"
	"github.com/riskgate/caddy-riskgate/internal/api/botbye"
	"github.com/riskgate/caddy-riskgate/internal/api/formshield"
	"github.com/riskgate/caddy-riskgate/internal/api/shieldlabs"
	"github.com/riskgate/caddy-riskgate/internal/api/trialshield"
	"github.com/riskgate/caddy-riskgate/internal/api/verifence"
	"github.com/riskgate/caddy-riskgate/internal/gate"
	"github.com/riskgate/caddy-riskgate/internal/scan/smtpprobe"
)

// Config is what one riskgate_api directive serves.
type Config struct {
	Core          *gate.Core
	Prober        *smtpprobe.Prober
	CheckCallback func(url string) error

	// Names are the families to serve. If there are none, all are served.
	Names                []string
	PublicDemo           bool
	MaxBody, MaxDocument int64
}

var builders = map[string]func(Config) *api.Family{
	"shieldlabs": func(c Config) *api.Family {
		return (&shieldlabs.Service{Sites: c.Core.Sites, Search: c.Core.Records.Search, CheckCallback: c.CheckCallback}).Family()
	},
	"botbye":     func(c Config) *api.Family { return (&botbye.Service{Core: c.Core}).Family() },
	"formshield": func(c Config) *api.Family { return (&formshield.Service{Core: c.Core}).Family() },
	"trialshield": func(c Config) *api.Family {
		return (&trialshield.Service{Core: c.Core, Prober: c.Prober, Demo: c.PublicDemo}).Family()
	},
	"verifence": func(c Config) *api.Family {
		return (&verifence.Service{Core: c.Core, MaxDocument: c.MaxDocument}).Family()
	},
}

// Names returns the name of every family, sorted.
func Names() []string { return slices.Sorted(maps.Keys(builders)) }

// NewRouter returns a router for the chosen families.
func NewRouter(c Config) *api.Router {
	router := &api.Router{Sites: c.Core.Sites, State: c.Core.State, Now: c.Core.Now, MaxBody: c.MaxBody, Fault: c.Core.Fault.At("api")}
	for _, name := range Names() {
		if len(c.Names) == 0 || slices.Contains(c.Names, name) {
			router.Families = append(router.Families, builders[name](c))
		}
	}
	return router
}
