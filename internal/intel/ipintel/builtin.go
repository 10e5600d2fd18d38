package ipintel

import (
	_ "embed"
	"sync"
)

// BuiltInName names the countries and networks that need no set-up. NOTICE has their licence.
const BuiltInName = "DB-IP Lite, RouteViews and NRO (built in)"

// The file is not compressed, so a start reads none of it, and only the pages that lookups touch take memory.
//
//go:generate go run ./generate
//go:embed builtin.mmdb
var builtInFile []byte

// BuiltIn returns the database of countries and networks that is in the binary.
var BuiltIn = sync.OnceValue(func() *Database {
	db, _ := ParseDatabase(builtInFile) // A test reads all of it.
	return db
})

// DefaultDatabases returns the URLs of a country and an ASN database. Both are rebuilt daily, need no
// account, and are under the Public Domain Dedication and License.
func DefaultDatabases() []string {
	const releases = "https://github.com/sapics/ip-location-db/releases/download/latest/"
	return []string{releases + "user-country.mmdb", releases + "origin-asn.mmdb"}
}
