package caddymodule

import (
	"errors"
	"net/netip"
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
	return errors.Join(checkRange("truncate_addresses IPv4 length", t.IPv4, 0, 32), checkRange("truncate_addresses IPv6 length", t.IPv6, 0, 128))
}

func (t *Truncation) bits(addr netip.Addr) int {
	switch {
	case t == nil:
		return addr.BitLen()
	case addr.Is4():
		return t.IPv4
	}
	return t.IPv6
}

func (t *Truncation) apply(addr netip.Addr) netip.Addr {
	if t == nil || !addr.IsValid() {
		return addr
	}
	return netip.PrefixFrom(addr, t.bits(addr)).Masked().Addr()
}
