package embedded

import (
	"bytes"
	"slices"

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
}

func (b *rowBatch) add(segment uint32, s *history.Snapshot) {
	b.key, b.row = appendRowKey(b.key[:0], segment, s.RequestID), row.Append(b.row[:0], s)
	b.set(b.key, b.row)
	b.index = b.appendEntries(b.index, segment, s)
}

func (b *rowBatch) appendEntries(entries []indexKey, segment uint32, s *history.Snapshot) []indexKey {
	site := siteHash(s.Site)
	for _, by := range indexed {
		if value := s.Value(by); value != "" {
			b.key = append(appendValuePrefix(b.key[:0], segment, by, value), site[:]...)
			b.key = append(append(b.key, s.RequestID[:instantSize]...), decisionHint(s.Decision))
			entries = append(entries, indexKey(b.key))
		}
	}
	return entries
}

func (b *rowBatch) addIndex() {
	slices.SortFunc(b.index, func(x, y indexKey) int { return bytes.Compare(x[:], y[:]) })
	for i := range b.index {
		b.set(b.index[i][:], nil)
	}
}

func (b *rowBatch) set(key, value []byte) {
	_ = b.Set(key, value, nil) // Only an indexed batch can fail here.
}
