package postgres

import (
	"net/netip"

	"github.com/google/uuid"
	"github.com/valyala/fastjson"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/store/row"
)

// briefReader reads what a scan needs of a snapshot's JSON, several times as fast as encoding/json reads it all.
type briefReader struct {
	parser   fastjson.Parser
	snapshot history.Snapshot
}

// read returns a snapshot that the next call overwrites, strings and all.
func (r *briefReader) read(id uuid.UUID, encoded []byte) (*history.Snapshot, error) {
	value, err := r.parser.ParseBytes(encoded)
	if err != nil {
		return nil, err
	}
	members, err := value.Object()
	if err != nil {
		return nil, err
	}
	s := &r.snapshot
	*s = history.Snapshot{RequestID: id, Signals: s.Signals[:0], Details: s.Details[:0]}
	members.Visit(r.readMember)
	return s, nil
}

func (r *briefReader) readMember(name []byte, value *fastjson.Value) {
	s := &r.snapshot
	switch string(name) {
	case "DeviceID":
		s.DeviceID, _ = uuid.ParseBytes(value.GetStringBytes()) // Write stored it.
	case "VisitorID":
		s.VisitorID, _ = uuid.ParseBytes(value.GetStringBytes())
	case "IP":
		s.IP, _ = netip.ParseAddr(textOf(value)) // It may have none.
	case "UserHID":
		s.UserHID = textOf(value)
	case "OS":
		s.OS = textOf(value)
	case "Browser":
		s.Browser = textOf(value)
	case "Decision":
		s.Decision = textOf(value)
	case "Rule":
		s.Rule = textOf(value)
	case "Event":
		s.Event = textOf(value)
	case "Site":
		s.Site = textOf(value)
	case "Method":
		s.Method = textOf(value)
	case "Path":
		s.Path = textOf(value)
	case "CountryCode":
		s.CountryCode = textOf(value)
	case "Network":
		s.Network = textOf(value)
	case "Monitor":
		s.Monitor = value.GetBool()
	case "Score":
		s.Score = value.GetInt()
	case "ASN":
		s.ASN = uint32(value.GetUint()) //nolint:gosec // It was one.
	case "Signals":
		for _, signal := range value.GetArray() {
			s.Signals = append(s.Signals, textOf(signal))
		}
	case "Details":
		for _, detail := range value.GetArray() {
			s.Details = append(s.Details, history.Detail{Value: detail.GetInt("Value"), Description: textOf(detail.Get("Description"))})
		}
	}
}

func textOf(value *fastjson.Value) string { return row.Borrow(value.GetStringBytes()) }
