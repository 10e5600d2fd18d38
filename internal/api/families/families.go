// Package families lists the five published APIs.
package families

import (
	"slices"

	"github.com/riskgate/caddy-riskgate/internal/api"
	"github.com/riskgate/caddy-riskgate/internal/api/botbye"
	"github.com/riskgate/caddy-riskgate/internal/api/formshield"
	"github.com/riskgate/caddy-riskgate/internal/api/shieldlabs"
	"github.com/riskgate/caddy-riskgate/internal/api/trialshield"
	"github.com/riskgate/caddy-riskgate/internal/api/verifence"
)

var all = []*api.Family{botbye.Family, formshield.Family, shieldlabs.Family, trialshield.Family, verifence.Family}

// Names returns the name of every family, sorted.
func Names() (names []string) {
	for _, family := range all {
		names = append(names, family.Name)
	}
	return names
}

// Named returns the families with these names. With no names, it returns them all.
func Named(names []string) []*api.Family {
	return slices.DeleteFunc(slices.Clone(all), func(family *api.Family) bool {
		return len(names) > 0 && !slices.Contains(names, family.Name)
	})
}
