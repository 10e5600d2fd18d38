package caddymodule

import (
	"errors"

	"github.com/riskgate/caddy-riskgate/internal/util/validate"
)

// Truncation is how many leading bits of an address are stored.
type Truncation struct {
	IPv4 int `json:"ipv4"`
	IPv6 int `json:"ipv6"`
}

func (t *Truncation) check() error {
	if t == nil {
		return nil
	}
	return errors.Join(
		validate.Range("truncate_addresses IPv4 length", t.IPv4, 0, 32),
		validate.Range("truncate_addresses IPv6 length", t.IPv6, 0, 128),
	)
}
