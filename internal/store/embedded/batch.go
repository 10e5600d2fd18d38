package embedded

import (
	"encoding/binary"

	"github.com/cockroachdb/pebble/v2"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/store/row"
)

type indexKey [prefixSize + valueHashSize + siteHashSize + instantSize + 1]byte

// rowBatch turns snapshots into keys. Pebble inserts keys fastest when they come
// in order, so the index entries are held back and sorted.
type rowBatch struct {
	*pebble.Batch
	key, row []byte
	index    []indexKey
	// Most rows have the site of the one before.
	site     string
	siteHash [siteHashSize]byte
}

func (b *rowBatch) add(segment uint32, s *history.Snapshot) {
	b.key, b.row = appendRowKey(b.key[:0], segment, s.RequestID), row.Append(b.row[:0], s)
	b.set(b.key, b.row)
	b.index = b.appendEntries(b.index, segment, s)
}

func (b *rowBatch) appendEntries(entries []indexKey, segment uint32, s *history.Snapshot) []indexKey {
	if s.Site != b.site || s.Site == "" {
		b.site, b.siteHash = s.Site, siteHash(s.Site)
	}
	for _, by := range indexed {
		if value := s.Value(by); value != "" {
			b.key = append(appendValuePrefix(b.key[:0], segment, by, value), b.siteHash[:]...)
			b.key = append(append(b.key, s.RequestID[:instantSize]...), decisionHint(s.Decision))
			entries = append(entries, indexKey(b.key))
		}
	}
	return entries
}

// addIndex orders the entries by the first bits of their hash. That is near enough,
// and needs no comparisons.
func (b *rowBatch) addIndex() {
	const bits = 12
	bucket := func(i int) uint16 { return binary.BigEndian.Uint16(b.index[i][prefixSize:]) >> (16 - bits) }
	var next [1<<bits + 1]int
	for i := range b.index {
		next[bucket(i)+1]++
	}
	for i := range 1 << bits {
		next[i+1] += next[i]
	}
	order := make([]int, len(b.index))
	for i := range b.index {
		order[next[bucket(i)]] = i
		next[bucket(i)]++
	}
	for _, i := range order {
		b.set(b.index[i][:], nil)
	}
}

func (b *rowBatch) set(key, value []byte) {
	_ = b.Set(key, value, nil) // Only an indexed batch can fail here.
}
