package rollup

import (
	"strings"
	"sync"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/intel/ipintel"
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
		filter.Country = countryCodes()[name]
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

// countryCodes are by the English names that totals store.
var countryCodes = sync.OnceValue(func() map[string]string {
	codes := map[string]string{}
	for first := 'A'; first <= 'Z'; first++ {
		for second := 'A'; second <= 'Z'; second++ {
			if code, err := history.ParseCountry(string([]rune{first, second})); err == nil {
				codes[ipintel.Facts{CountryCode: code}.Country()] = code
			}
		}
	}
	return codes
})
