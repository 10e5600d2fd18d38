package records

import (
	"net/netip"

	"github.com/riskgate/caddy-riskgate/history"
)

// Sender returns the addresses that a snapshot's stands for: more than one if it was stored
// truncated, and for IPv6 at least the /64 that one machine can use all of.
func (l *Log) Sender(s *history.Snapshot) netip.Prefix {
	const machineBits = 64
	return netip.PrefixFrom(s.IP, min(l.addressBits(s.IP), machineBits)).Masked()
}
