package ipintel

import (
	"cmp"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/oschwald/maxminddb-golang/v2"

	"github.com/riskgate/caddy-riskgate/internal/util/memo"
)

// MaxDatabaseSize is the size of the largest mmdb file that is read.
const MaxDatabaseSize = 2 << 30

// Database is the content of one mmdb file, held in memory. Mapping the file
// would be cheaper, but an update that rewrote it in place would end the process.
type Database struct {
	reader *maxminddb.Reader
	known  Kind   // what having no record rules out
	serial uint64 // tells its records from other databases' in the cache
}

var (
	lastSerial atomic.Uint64
	records    = memo.NewTable[uint64, Facts](1 << 15)
)

// ParseDatabase reads a MaxMind, DB-IP, IPinfo or flat-record database, and keeps data.
func ParseDatabase(data []byte) (*Database, error) {
	reader, err := maxminddb.OpenBytes(data)
	if err != nil {
		return nil, fmt.Errorf("it is not a whole mmdb file: download it again (%w)", err)
	}
	db := &Database{reader: reader, serial: lastSerial.Add(1)}
	switch product := strings.ToLower(reader.Metadata.DatabaseType); {
	case strings.Contains(product, "anonymous"):
		db.known = Tor | VPN | Proxy | ResidentialProxy | Datacenter
	case strings.Contains(product, "privacy"):
		db.known = Tor | VPN | Proxy | Relay | Datacenter
	}
	return db, nil
}

// Built returns when the database was made, or the zero time if it does not say.
func (db *Database) Built() time.Time {
	if db == nil || db.reader.Metadata.BuildEpoch == 0 || db.reader.Metadata.BuildEpoch > math.MaxUint32 {
		return time.Time{}
	}
	return db.reader.Metadata.BuildTime().UTC()
}

// Fill adds what the database knows of an address to what earlier sources said. A record that
// cannot be read counts as unknown, and a nil database has not been fetched yet.
func (db *Database) Fill(addr netip.Addr, facts *Facts) {
	if db == nil {
		return
	}
	facts.Known |= db.known
	result := db.reader.Lookup(addr)
	if !result.Found() {
		return
	}
	key := db.serial<<32 | uint64(result.Offset())
	found := records.Get(key)
	if found == nil {
		found = records.Set(key, decodeRecord(result))
	}
	facts.merge(*found)
}

// record has the fields of every vendor's layout. Those typed any differ in type
// between vendors.
type record struct {
	Country     any    `maxminddb:"country"`
	CountryCode string `maxminddb:"country_code"`
	Registered  struct {
		Code string `maxminddb:"iso_code"`
	} `maxminddb:"registered_country"`
	traits
	Traits traits `maxminddb:"traits"`
	coordinates
	Location coordinates `maxminddb:"location"`

	// IPinfo
	ASN      any    `maxminddb:"asn"`
	ASName   string `maxminddb:"as_name"`
	Name     string `maxminddb:"name"`
	ASDomain string `maxminddb:"as_domain"`
	Domain   string `maxminddb:"domain"`
	ASType   string `maxminddb:"as_type"`
	Tor      any    `maxminddb:"tor"`
	VPN      any    `maxminddb:"vpn"`
	Proxy    any    `maxminddb:"proxy"`
	Relay    any    `maxminddb:"relay"`
	Hosting  any    `maxminddb:"hosting"`
	IsTor    any    `maxminddb:"is_tor"`
	IsVPN    any    `maxminddb:"is_vpn"`
	IsProxy  any    `maxminddb:"is_proxy"`
	IsRelay  any    `maxminddb:"is_relay"`
	IsHost   any    `maxminddb:"is_hosting"`
	IsCell   any    `maxminddb:"is_mobile"`
}

// coordinates are numbers or text, at the top of a record or nested in it.
type coordinates struct {
	Latitude  any `maxminddb:"latitude"`
	Longitude any `maxminddb:"longitude"`
	Lat       any `maxminddb:"lat"`
	Lng       any `maxminddb:"lng"`
	Radius    any `maxminddb:"accuracy_radius"`
}

// assumedRadius, in kilometres, is for databases that state none.
const assumedRadius = 200

func (c coordinates) location() Location {
	number := func(values ...any) float32 {
		for _, value := range values {
			if n, err := strconv.ParseFloat(fmt.Sprint(value), 32); err == nil && math.Abs(n) <= 20_000 {
				return float32(n)
			}
		}
		return 0
	}
	l := Location{Latitude: number(c.Latitude, c.Lat), Longitude: number(c.Longitude, c.Lng)}
	if l != (Location{}) {
		l.Radius = cmp.Or(max(number(c.Radius), 0), assumedRadius)
	}
	return l
}

// traits are MaxMind's and DB-IP's fields, at the top of a record or nested in it.
type traits struct {
	Number           uint32 `maxminddb:"autonomous_system_number"`
	Organization     string `maxminddb:"autonomous_system_organization"`
	ConnectionType   string `maxminddb:"connection_type"`
	UserType         string `maxminddb:"user_type"`
	MobileNetwork    string `maxminddb:"mobile_network_code"`
	TorExit          bool   `maxminddb:"is_tor_exit_node"`
	AnonymousVPN     bool   `maxminddb:"is_anonymous_vpn"`
	PublicProxy      bool   `maxminddb:"is_public_proxy"`
	ResidentialProxy bool   `maxminddb:"is_residential_proxy"`
	HostingProvider  bool   `maxminddb:"is_hosting_provider"`
}

func (t traits) facts() Facts {
	return Facts{ASN: t.Number, Owner: t.Organization, Known: when(t.ConnectionType != "" || t.UserType != "", Mobile|ISP), Kinds: when(t.ResidentialProxy, ResidentialProxy) |
		when(t.ConnectionType == "Cable/DSL" || t.ConnectionType == "Cellular" || t.UserType == "residential", ISP) |
		when(t.TorExit, Tor) | when(t.AnonymousVPN, VPN) |
		when(t.PublicProxy || t.ResidentialProxy, Proxy) | when(t.HostingProvider || t.UserType == "hosting", Datacenter) |
		when(t.ConnectionType == "Cellular" || t.UserType == "cellular" || t.MobileNetwork != "", Mobile)}
}

func decodeRecord(result maxminddb.Result) Facts {
	var r record
	if result.Decode(&r) != nil {
		return Facts{}
	}
	facts := r.facts()
	facts.merge(r.Traits.facts())
	facts.Location = cmp.Or(r.Location.location(), r.location())
	facts.merge(Facts{ASN: parseASN(r.ASN), Owner: r.ASName, Website: r.ASDomain, Kinds: when(r.ASType == "isp", ISP) | when(isSet(r.Tor, r.IsTor), Tor) |
		when(isSet(r.VPN, r.IsVPN), VPN) | when(isSet(r.Proxy, r.IsProxy), Proxy) | when(isSet(r.Relay, r.IsRelay), Relay) |
		when(isSet(r.Hosting, r.IsHost) || r.ASType == "hosting", Datacenter) | when(isSet(r.IsCell), Mobile)})
	if facts.ASN != 0 {
		facts.merge(Facts{Owner: r.Name, Website: r.Domain})
	}
	country := r.Country
	if nested, ok := country.(map[string]any); ok {
		country = nested["iso_code"]
	}
	for _, code := range []any{r.CountryCode, country, r.Registered.Code} {
		text, _ := code.(string)
		facts.merge(Facts{CountryCode: countryCode(text)})
	}
	return facts
}

// countryCode returns text as a country code, or "" if it is none. The code goes
// into a request header, so nothing else from a file may pass.
func countryCode(text string) string {
	text = strings.ToUpper(text)
	if len(text) != 2 || text == "ZZ" || strings.ContainsFunc(text, func(r rune) bool { return r < 'A' || r > 'Z' }) {
		return ""
	}
	return text
}

func parseASN(value any) uint32 {
	n, err := strconv.ParseUint(strings.TrimPrefix(fmt.Sprint(value), "AS"), 10, 32)
	if err != nil {
		return 0
	}
	return uint32(n)
}

func isSet(values ...any) bool {
	return slices.Contains(values, true) || slices.Contains(values, "true")
}

func when(condition bool, kind Kind) Kind {
	if condition {
		return kind
	}
	return 0
}
