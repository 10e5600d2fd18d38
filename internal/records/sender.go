package records

import (
	"net/netip"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/records/explain"
)

// Sender returns the addresses that a snapshot's stands for, which are many if it was stored truncated.
func (l *Log) Sender(s *history.Snapshot) netip.Prefix {
	return explain.NetworkOf(s.IP, l.addressBits(s.IP))
}
