package row

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"net/netip"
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

// Read is Decode without the time, custom fields, session and cookie. The snapshot is
// overwritten by the next call, and its strings are the row's own bytes.
func (b *Brief) Read(id uuid.UUID, row []byte) (*history.Snapshot, error) {
	s := &b.snapshot
	*s = history.Snapshot{RequestID: id, Signals: s.Signals[:0], Details: s.Details[:0]}
	for at := 0; at < len(row); {
		if index, text, ok := shortTextAt(row, at); ok {
			*b.texts[index] = Borrow(text)
			at += shortTextHead + len(text)
			continue
		}
		var tag, n uint64
		tag, at = varintAt(row, at)
		field, kind := protowire.DecodeTag(tag)
		n, at = varintAt(row, at)
		switch {
		case kind != protowire.VarintType && kind != protowire.BytesType:
			return Decode(id, row) // Append writes no other kind today.
		case at > len(row) || kind == protowire.BytesType && n > uint64(len(row)-at): //nolint:gosec // It is not negative.
			return nil, fmt.Errorf("snapshot %s: %w", id, errDamagedRow)
		case kind == protowire.BytesType:
			end := at + int(n) //nolint:gosec // It is within the row.
			b.setBytes(field, row[at:end])
			at = end
		case field != fieldTime:
			setNumber(s, field, protowire.DecodeZigZag(n))
		}
	}
	return s, nil
}

func (b *Brief) setBytes(field protowire.Number, value []byte) {
	s := &b.snapshot
	switch {
	case field >= firstTextField && field < firstTextField+textCount:
		*b.texts[field-firstTextField] = Borrow(value)
	case field == fieldIP:
		s.IP, _ = netip.AddrFromSlice(value)
	case field == fieldSignal:
		s.Signals = append(s.Signals, Borrow(value))
	case field == fieldDetail:
		if n, size := protowire.ConsumeVarint(value); size > 0 {
			s.Details = append(s.Details, history.Detail{Value: int(protowire.DecodeZigZag(n)), Description: Borrow(value[size:])})
		}
	case field == fieldDeviceID:
		copy(s.DeviceID[:], value)
	case field == fieldVisitorID:
		copy(s.VisitorID[:], value)
	}
}

// shortTextHead is a tag of two bytes and a length of one.
const shortTextHead = 3

// shortTextAt is the quick way to read a text of under 128 bytes, which most fields are.
func shortTextAt(row []byte, at int) (index uint, text []byte, ok bool) {
	start := at + shortTextHead
	if start > len(row) || row[at]&0x87 != 0x80|byte(protowire.BytesType) || row[at+1]|row[at+2] >= 0x80 {
		return 0, nil, false
	}
	index, end := uint(row[at]&0x7f)>>3+uint(row[at+1])<<4-uint(firstTextField), start+int(row[at+2])
	if index >= textCount || end > len(row) {
		return 0, nil, false
	}
	return index, row[start:end], true
}

// varintAt returns a number and where it ends, which is past the row's end if it is damaged.
func varintAt(row []byte, at int) (n uint64, end int) {
	n, size := binary.Uvarint(row[min(at, len(row)):])
	if size <= 0 {
		return 0, len(row) + 1
	}
	return n, at + size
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
