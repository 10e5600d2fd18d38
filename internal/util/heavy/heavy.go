// Package heavy keeps the heaviest entries of a table that has a cap.
package heavy

import (
	"cmp"
	"maps"
	"slices"
)

// Trait is what such a table tells requests apart by, for an operator to read.
type Trait string

// The traits.
const (
	ByPath    Trait = "path"
	ByClient  Trait = "client"
	ByNetwork Trait = "network"
	ByAddress Trait = "address"
	ByCountry Trait = "country"
)

// Keep deletes all but the n heaviest entries. No flood of new keys can push out a heavy one.
func Keep[K comparable, V any, W cmp.Ordered](table map[K]V, n int, weight func(V) W) {
	if len(table) <= n {
		return
	}
	weights := make([]W, 0, len(table))
	for _, value := range table {
		weights = append(weights, weight(value))
	}
	slices.Sort(weights)
	least := weights[len(weights)-n]
	maps.DeleteFunc(table, func(_ K, value V) bool { return weight(value) < least })
	maps.DeleteFunc(table, func(_ K, value V) bool { return len(table) > n && weight(value) == least }) // Many may weigh the same.
}
