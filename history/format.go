package history

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/client/network"
)

// Values returns the parameters that [ParseFilter] makes f from.
func (f Filter) Values() url.Values {
	values := url.Values{}
	add := func(name, value string) {
		if value != "" {
			values.Set(name, value)
		}
	}
	networkName := Argument
	switch {
	case f.Value != "" && f.By == "":
		add(Argument, f.Value)
		networkName = string(ByIP)
	case f.Value != "":
		add(string(f.By), f.Value)
	}
	if f.Network.IsValid() {
		add(networkName, network.Text(f.Network))
	}
	if f.ASN != 0 {
		add("asn", strconv.FormatUint(uint64(f.ASN), 10))
	}
	add("country", f.Country)
	add("client", f.Client)
	add("path", escapePath(f.Path))
	if f.Exact {
		add("exact", "true")
	}
	add("method", f.Method)
	add("site", f.Site)
	add("decision", f.Decision)
	add("signal", f.Signal)
	add("rule", f.Rule)
	if f.HasScore {
		add("score", strconv.Itoa(f.Score))
	}
	for name, at := range map[string]time.Time{"since": f.Since, "until": f.Until} {
		if !at.IsZero() {
			add(name, at.UTC().Format(time.RFC3339Nano))
		}
	}
	return values
}

// String describes f for a person, as in "203.0.113.0/24, path /admin, method POST".
func (f Filter) String() string {
	values := f.Values()
	var parts []string
	for _, name := range parameters {
		if value := values.Get(name); value != "" && name != "exact" {
			label, text := f.Term(name, value)
			parts = append(parts, strings.TrimPrefix(label+" "+text, " "))
		}
	}
	if len(parts) == 0 {
		return "all requests"
	}
	return strings.Join(parts, ", ")
}

// Term returns one of f's parameters as a person reads it. The label may be empty.
func (f Filter) Term(name, value string) (label, text string) {
	switch {
	case name == Argument || name == string(ByIP):
		return "", value
	case name == string(ByUserHID):
		return "user", value
	case name == "asn":
		return "", "AS" + value
	case name == "path" && f.Exact:
		return "exact path", value
	}
	return strings.ReplaceAll(name, "_", " "), value
}

// MarshalJSON writes [Filter.Values] as an object of strings.
func (f Filter) MarshalJSON() ([]byte, error) {
	members := map[string]string{}
	for name, values := range f.Values() {
		members[name] = values[0]
	}
	return json.Marshal(members)
}

// UnmarshalJSON reads an object of the parameters of [ParseFilter]. A number or a boolean needs no quotes.
func (f *Filter) UnmarshalJSON(data []byte) (err error) {
	var members map[string]json.RawMessage
	if json.Unmarshal(data, &members) != nil {
		return errors.New("a filter must be an object")
	}
	values := url.Values{}
	for name, member := range members {
		var text string
		if member[0] == '[' || member[0] == '{' {
			return fmt.Errorf("%.40s must be one value", name)
		} else if json.Unmarshal(member, &text) != nil {
			text = string(member)
		}
		values.Set(name, text)
	}
	*f, err = ParseFilter(values, time.Now())
	return err
}
