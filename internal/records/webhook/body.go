package webhook

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"net/netip"
	"time"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/history"
)

// The phases of a webhook.
const (
	PhaseInitial = "initial"
	PhaseUpdate  = "update" // a follow-up check changed the score
)

// payload has its members in the order that ShieldLabs publishes.
type payload struct {
	RequestID, SessionID, CookieID, DeviceID, VisitorID uuid.UUID
	UserHID                                             string
	IP                                                  netip.Addr
	OS, Country                                         string
	Score                                               int
	Details                                             []history.Detail
	LastRequestTime                                     time.Time
	Phase                                               string
}

// Body returns the message for a snapshot. It embeds the very bytes that it signs.
func Body(s *history.Snapshot, phase, secret string) ([]byte, error) {
	data, err := json.Marshal(payload{
		s.RequestID, s.SessionID, s.CookieID, s.DeviceID, s.VisitorID, s.UserHID, s.IP, s.OS, s.Country, s.Score, s.Details, s.LastRequestTime, phase,
	})
	mac := hmac.New(sha256.New, []byte(secret))
	_, _ = mac.Write(data) // A hash never fails.
	return fmt.Appendf(nil, `{"Data":%s,"Assing":"%x"}`, data, mac.Sum(nil)), err
}
