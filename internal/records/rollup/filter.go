package rollup

import (
	"strings"

	"github.com/riskgate/caddy-riskgate/history"
)

// Filter selects the requests that were counted under a name.
func (t Topic) Filter(name string) (filter history.Filter) {
	switch t {
	case Signals:
		filter.Signal = name
	case Networks:
		number, _, _ := strings.Cut(name, " ")
		filter.ASN, _ = history.ParseASN(number) // Add wrote it.
	case Countries:
		filter.Country = history.CountryCode(name)
	case Bots:
		filter.Client = name
	case Paths:
		start, isCut := strings.CutSuffix(name, cutMark)
		if isCut { // Only its folder is known.
			start = start[:strings.LastIndexByte(start, '/')+1]
		}
		filter.Path, filter.Exact = history.CleanPath(start), !isCut
	}
	return filter
}
