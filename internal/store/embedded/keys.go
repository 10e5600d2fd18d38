package embedded

import (
	"crypto/sha256"
	"encoding/binary"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/history"
)

// Every key starts with its segment's number and a kind:
//
//	row    segment(4) 0x01 request id(16)                                     -> encoded snapshot
//	index  segment(4) 0x02 value hash(6) site hash(4) instant(8) decision(1)  -> nothing
//	meta   segment(4) 0x03                                                    -> encoded segment
//
// The instant is the first half of the request id, which is its time. Entries
// are only hints: a search reads the rows of that instant and checks them, so
// hashes can be short and a replaced snapshot can leave its old entries behind.
//
// Rows sort before the index so that a flush spans only the newest rows, and
// compaction leaves the older ones alone.
const (
	kindRow   = 1
	kindIndex = 2
	kindMeta  = 3

	prefixSize    = 5
	valueHashSize = 6
	siteHashSize  = 4
	instantSize   = 8
)

// indexed lists the identifiers that need an index. Rows are keyed by the fifth.
var indexed = [...]history.Identifier{history.ByIP, history.ByUserHID, history.ByVisitorID, history.ByDeviceID}

func appendPrefix(key []byte, segment uint32, kind byte) []byte {
	return append(binary.BigEndian.AppendUint32(key, segment), kind)
}

func appendRowKey(key []byte, segment uint32, id uuid.UUID) []byte {
	return append(appendPrefix(key, segment, kindRow), id[:]...)
}

// appendValuePrefix appends what the index keys of one value share, on all sites.
func appendValuePrefix(key []byte, segment uint32, by history.Identifier, value string) []byte {
	var buf [64]byte
	sum := sha256.Sum256(append(append(append(buf[:0], by...), 0), value...))
	return append(appendPrefix(key, segment, kindIndex), sum[:valueHashSize]...)
}

func siteHash(site string) [siteHashSize]byte {
	sum := sha256.Sum256([]byte(site))
	return [siteHashSize]byte(sum[:])
}

// decisionHint lets a search by decision skip rows without reading them.
func decisionHint(decision string) byte {
	if decision == "" {
		return 0
	}
	return decision[0]
}

// successor returns the first key that sorts after all keys with this prefix.
func successor(prefix []byte) []byte {
	next := append([]byte(nil), prefix...)
	for i := len(next) - 1; i >= 0; i-- {
		if next[i]++; next[i] != 0 {
			return next[:i+1]
		}
	}
	return nil
}
