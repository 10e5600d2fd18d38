package shieldlabs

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

// webhookData has its members in the published order.
type webhookData struct {
	RequestID, SessionID, CookieID, DeviceID, VisitorID uuid.UUID
	UserHID                                             string
	IP                                                  netip.Addr
	OS, Country                                         string
	Score                                               int
	Details                                             []history.Detail
	LastRequestTime                                     time.Time
	Phase                                               string
}

// WebhookBody returns the message for a snapshot. It embeds the very bytes that it signs.
func WebhookBody(s *history.Snapshot, phase, secret string) ([]byte, error) {
	data, err := json.Marshal(webhookData{
		s.RequestID, s.SessionID, s.CookieID, s.DeviceID, s.VisitorID, s.UserHID, s.IP, s.OS, s.Country, s.Score, s.Details, s.LastRequestTime, phase,
	})
	mac := hmac.New(sha256.New, []byte(secret))
	_, _ = mac.Write(data) // A hash never fails.
	return fmt.Appendf(nil, `{"Data":%s,"Assing":"%x"}`, data, mac.Sum(nil)), err
}
