// Package duration reads lengths of time as a Caddyfile writes them.
package duration

import (
	"strconv"
	"strings"
	"time"
)

const maxDays = 36500

// Parse is [time.ParseDuration] with days, as in "1d12h". It refuses a negative length.
func Parse(text string) (length time.Duration, ok bool) {
	if days, rest, found := strings.Cut(text, "d"); found {
		count, err := strconv.ParseFloat(days, 64)
		if isInRange := count >= 0 && count <= maxDays; err != nil || !isInRange {
			return 0, false
		}
		length = time.Duration(count * float64(24*time.Hour))
		if rest == "" {
			return length, true
		}
		text = rest
	}
	more, err := time.ParseDuration(text)
	return length + more, err == nil && more >= 0 && length+more >= 0
}
