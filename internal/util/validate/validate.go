// Package validate checks the values in a config. Its errors say what to write instead.
package validate

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
)

// Choice accepts one of the choices, or nothing.
func Choice(option, value string, choices ...string) error {
	if value == "" || slices.Contains(choices, value) {
		return nil
	}
	return Unknown(option+" value", value, choices)
}

// Selection accepts "all" or "none" alone, or any of the choices.
func Selection(option string, values []string, choices ...string) (err error) {
	for _, value := range values {
		if (value == "all" || value == "none") && len(values) > 1 {
			return fmt.Errorf("%s %s stands alone: remove the other words", option, value)
		}
		err = errors.Join(err, Choice(option, value, append([]string{"all", "none"}, choices...)...))
	}
	return err
}

// Range accepts a value from low to high.
func Range[T cmp.Ordered](option string, value, low, high T) error {
	if value < low || value > high {
		return fmt.Errorf("%s %v is out of range: use a value from %v to %v", option, value, low, high)
	}
	return nil
}

// Optional is Range for an option whose zero value means unset.
func Optional[T cmp.Ordered](option string, value, low, high T) error {
	var unset T
	if value == unset {
		return nil
	}
	return Range(option, value, low, high)
}

// Unknown reports a word that is not among the known ones, and what was probably meant.
func Unknown[T ~string](kind string, given T, choices []T) error {
	word, known := string(given), make([]string, len(choices))
	for i, choice := range choices {
		known[i] = string(choice)
	}
	closest := slices.MinFunc(known, func(a, b string) int { return cmp.Compare(editDistance(word, a), editDistance(word, b)) })
	if editDistance(word, closest) <= len(closest)/3 {
		return fmt.Errorf("unknown %s %q: did you mean %s?", kind, word, closest)
	}
	return fmt.Errorf("unknown %s %q: use one of %s", kind, word, strings.Join(known, ", "))
}

func editDistance(a, b string) int {
	return levenshtein.ComputeDistance(strings.ToLower(a), strings.ToLower(b))
}
