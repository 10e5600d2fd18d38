// Package row is the compact form that snapshots take on a node's own disk.
package row

import (
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/google/uuid"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/riskgate/caddy-riskgate/history"
)

// A row is a protocol buffer message, written by hand since the struct exists.
// Empty fields are left out and unknown ones are skipped, so a field can be added
// without a new format version. A number is never given a new meaning.
const (
	fieldSessionID protowire.Number = iota + 1
	fieldCookieID
	fieldDeviceID
	fieldVisitorID
	fieldIP
	fieldTime // microseconds after the millisecond in the request id
	fieldScore
	fieldMonitor
	fieldASN
	fieldDetail // repeated: a zigzag value, then the description
	fieldSignal // repeated
	fieldCustom // repeated: a length-prefixed name, then the value
	fieldChallengeBlocked

	firstTextField protowire.Number = 32
)

const textCount = 24

// textFields numbers the plain text fields from firstTextField. Only append to it.
// Fields that tend to repeat together are neighbours, which compresses better.
func textFields(s *history.Snapshot) [textCount]*string {
	return [...]*string{
		&s.Decision, &s.Reason, &s.Rule, &s.Token, &s.Source, &s.Site, &s.Host, &s.Protocol, &s.Method, &s.Path,
		&s.Browser, &s.OS, &s.DeviceType, &s.Bot, &s.UserAgent,
		&s.ConnectionType, &s.CountryCode, &s.Country, &s.Network, &s.Event, &s.UserHID, &s.JA4, &s.EventStatus,
		&s.Cause,
	}
}

func idFields(s *history.Snapshot) [4]*uuid.UUID {
	return [...]*uuid.UUID{&s.SessionID, &s.CookieID, &s.DeviceID, &s.VisitorID}
}

// idMicros returns the time in a request id, in Unix microseconds, cut to the millisecond.
func idMicros(id uuid.UUID) int64 {
	return int64(binary.BigEndian.Uint64(id[:])>>16) * 1000
}

// Append encodes all of a snapshot but its request id.
func Append(row []byte, s *history.Snapshot) []byte {
	for i, id := range idFields(s) {
		if *id != uuid.Nil {
			row = appendBytes(row, fieldSessionID+protowire.Number(i), id[:])
		}
	}
	if s.IP.IsValid() {
		row = appendBytes(row, fieldIP, s.IP.AsSlice())
	}
	row = appendNumber(row, fieldTime, s.LastRequestTime.UnixMicro()-idMicros(s.RequestID))
	row = appendNumber(row, fieldASN, int64(s.ASN))
	row = appendNumber(row, fieldScore, int64(s.Score))
	if s.Monitor {
		row = appendNumber(row, fieldMonitor, 1)
	}
	if s.ChallengeBlocked {
		row = appendNumber(row, fieldChallengeBlocked, 1)
	}
	var head [binary.MaxVarintLen64]byte
	for _, d := range s.Details {
		row = appendJoined(row, fieldDetail, protowire.AppendVarint(head[:0], protowire.EncodeZigZag(int64(d.Value))), d.Description)
	}
	for _, name := range s.Signals {
		row = appendJoined(row, fieldSignal, nil, name)
	}
	if len(s.CustomFields) > 0 {
		for _, name := range slices.Sorted(maps.Keys(s.CustomFields)) {
			row = appendJoined(row, fieldCustom, protowire.AppendString(nil, name), s.CustomFields[name])
		}
	}
	for i, text := range textFields(s) {
		if *text != "" {
			row = appendJoined(row, firstTextField+protowire.Number(i), nil, *text)
		}
	}
	return row
}

func appendNumber(row []byte, field protowire.Number, n int64) []byte {
	if n == 0 {
		return row
	}
	return protowire.AppendVarint(protowire.AppendTag(row, field, protowire.VarintType), protowire.EncodeZigZag(n))
}

func appendBytes(row []byte, field protowire.Number, value []byte) []byte {
	return appendJoined(row, field, value, "")
}

func appendJoined(row []byte, field protowire.Number, head []byte, tail string) []byte {
	row = protowire.AppendTag(row, field, protowire.BytesType)
	row = protowire.AppendVarint(row, uint64(len(head))+uint64(len(tail)))
	return append(append(row, head...), tail...)
}

var errDamagedRow = errors.New("damaged row")

// Decode reads what Append wrote.
func Decode(id uuid.UUID, row []byte) (_ *history.Snapshot, err error) {
	s := &history.Snapshot{
		RequestID: id, LastRequestTime: time.UnixMicro(idMicros(id)).UTC(),
		Details: []history.Detail{}, Signals: []string{},
	}
	for len(row) > 0 {
		if row, err = readField(s, row, false); err != nil {
			return nil, err
		}
	}
	return s, nil
}

// readField sets the field that a row starts with, and returns the rest. With isBrief, it allocates nothing.
func readField(s *history.Snapshot, row []byte, isBrief bool) (rest []byte, err error) {
	field, kind, tagSize := protowire.ConsumeTag(row)
	if tagSize < 0 {
		return nil, fmt.Errorf("snapshot %s: %w", s.RequestID, errDamagedRow)
	}
	row = row[tagSize:]
	size, isSound := 0, true
	switch kind {
	case protowire.VarintType:
		var n uint64
		n, size = protowire.ConsumeVarint(row)
		setNumber(s, field, protowire.DecodeZigZag(n))
	case protowire.BytesType:
		var value []byte
		value, size = protowire.ConsumeBytes(row)
		isSound = setBytes(s, field, value, isBrief)
	default:
		size = protowire.ConsumeFieldValue(field, kind, row)
	}
	if size < 0 || !isSound {
		return nil, fmt.Errorf("snapshot %s, field %d: %w", s.RequestID, field, errDamagedRow)
	}
	return row[size:], nil
}

func setNumber(s *history.Snapshot, field protowire.Number, n int64) {
	switch field {
	case fieldTime:
		s.LastRequestTime = time.UnixMicro(idMicros(s.RequestID) + n).UTC()
	case fieldScore:
		s.Score = int(n)
	case fieldMonitor:
		s.Monitor = true
	case fieldChallengeBlocked:
		s.ChallengeBlocked = true
	case fieldASN:
		s.ASN = uint32(n) //nolint:gosec // It was written from a uint32.
	}
}

func setBytes(s *history.Snapshot, field protowire.Number, value []byte, isBrief bool) (ok bool) {
	text := func(value []byte) string {
		if isBrief {
			return Borrow(value)
		}
		return string(value)
	}
	switch field {
	case fieldSessionID, fieldCookieID, fieldDeviceID, fieldVisitorID:
		return idFields(s)[field-fieldSessionID].UnmarshalBinary(value) == nil
	case fieldIP:
		s.IP, ok = netip.AddrFromSlice(value)
		return ok
	case fieldSignal:
		s.Signals = append(s.Signals, text(value))
	case fieldDetail:
		n, size := protowire.ConsumeVarint(value)
		if size < 0 {
			return false
		}
		s.Details = append(s.Details, history.Detail{Value: int(protowire.DecodeZigZag(n)), Description: text(value[size:])})
	case fieldCustom:
		if isBrief {
			return true
		}
		name, size := protowire.ConsumeString(value)
		if size < 0 {
			return false
		}
		if s.CustomFields == nil {
			s.CustomFields = map[string]string{}
		}
		s.CustomFields[name] = text(value[size:])
	default:
		if texts, i := textFields(s), int(field-firstTextField); i >= 0 && i < len(texts) {
			*texts[i] = text(value)
		}
	}
	return true
}
