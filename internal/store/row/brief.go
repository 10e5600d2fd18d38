package row

import (
	"bytes"
	"time"
	"unsafe"

	"github.com/google/uuid"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/riskgate/caddy-riskgate/history"
)

// Brief reads one row after another without allocating, for scans.
type Brief struct {
	snapshot history.Snapshot
	texts    [textCount]*string
}

// NewBrief returns a reader for one goroutine.
func NewBrief() *Brief {
	b := new(Brief)
	b.texts = textFields(&b.snapshot)
	return b
}

// Read is Decode without the custom fields, and may leave the time unset. The snapshot is
// overwritten by the next call, and its strings are the row's own bytes.
func (b *Brief) Read(id uuid.UUID, row []byte) (_ *history.Snapshot, err error) {
	s := &b.snapshot
	*s = history.Snapshot{RequestID: id, Signals: s.Signals[:0], Details: s.Details[:0]}
	for len(row) > 0 {
		if index, text, ok := shortText(row); ok {
			*b.texts[index] = Borrow(text)
			row = row[shortTextHead+len(text):]
		} else if row, err = readField(s, row, true); err != nil {
			return nil, err
		}
	}
	return s, nil
}

// shortTextHead is a tag of two bytes and a length of one.
const shortTextHead = 3

// shortText is the quick way to read a first field that is a text of under 128 bytes, as most are.
func shortText(row []byte) (index uint, text []byte, ok bool) {
	if len(row) < shortTextHead || row[0]&0x87 != 0x80|byte(protowire.BytesType) || row[1]|row[2] >= 0x80 {
		return 0, nil, false
	}
	index, end := uint(row[0]&0x7f)>>3+uint(row[1])<<4-uint(firstTextField), shortTextHead+int(row[2])
	if index >= textCount || end > len(row) {
		return 0, nil, false
	}
	return index, row[shortTextHead:end], true
}

// Borrow returns bytes as a string without copying them. It is valid only while they stay as they are.
func Borrow(text []byte) string {
	return unsafe.String(unsafe.SliceData(text), len(text)) //nolint:gosec // Copying would take most of a scan's time.
}

// Needles are runs of bytes that every row which matches a search contains. Looking for
// them is much quicker than reading the row.
type Needles [][]byte

// NeedlesFor returns those of a query and a filter together.
func NeedlesFor(q history.Query, filter *history.Filter) (needles Needles) {
	fields := []history.Snapshot{{ASN: filter.ASN}, {Decision: q.Decision}, {Site: q.Site}}
	if filter.Country != history.None {
		fields = append(fields, history.Snapshot{CountryCode: filter.Country})
	}
	if filter.Signal != "" {
		needles = append(needles, []byte(filter.Signal))
	}
	if wholeBytes := filter.Network.Bits() / 8; wholeBytes > 0 {
		needles = append(needles, filter.Network.Addr().AsSlice()[:wholeBytes])
	}
	// A row that has one of these fields contains the row that has nothing else.
	for _, only := range fields {
		only.LastRequestTime = time.Unix(0, 0)
		if needle := Append(nil, &only); len(needle) > 0 {
			needles = append(needles, needle)
		}
	}
	return needles
}

// AreIn reports whether a row contains them all.
func (n Needles) AreIn(row []byte) bool {
	for _, needle := range n {
		if !bytes.Contains(row, needle) {
			return false
		}
	}
	return true
}
