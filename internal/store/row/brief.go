package row

import (
	"encoding/binary"
	"fmt"
	"net/netip"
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

// Read is Decode without the time, the details and the custom fields. The snapshot is
// overwritten by the next call, and its strings are the row's own bytes.
func (b *Brief) Read(id uuid.UUID, row []byte) (*history.Snapshot, error) {
	s := &b.snapshot
	*s = history.Snapshot{RequestID: id, Signals: s.Signals[:0]}
	for at := 0; at < len(row); {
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
	case field == fieldDeviceID:
		copy(s.DeviceID[:], value)
	case field == fieldVisitorID:
		copy(s.VisitorID[:], value)
	}
}

// varintAt returns a number and where it ends, which is past the row's end if it is damaged.
func varintAt(row []byte, at int) (n uint64, end int) {
	if at+1 < len(row) { // Nearly all are of one byte or two.
		first, second := uint64(row[at]), uint64(row[at+1])
		if first < 0x80 {
			return first, at + 1
		} else if second < 0x80 {
			return first&0x7f | second<<7, at + 2
		}
	}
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
