package refusal

import (
	"encoding/json"
	"strings"

	"github.com/riskgate/caddy-riskgate/internal/util/memo"
	"github.com/riskgate/caddy-riskgate/policy"
)

// refusalBody is what anything but a page navigation gets. It names no signals.
type refusalBody struct {
	Decision  policy.Decision `json:"decision"`
	RequestID string          `json:"request_id"`
	Message   string          `json:"message"`
	Contact   string          `json:"contact,omitempty"`
}

// encodedRefusals holds each body that lacks its request id, as the JSON before the id and after it.
var encodedRefusals = memo.NewTable[refusalBody, [2]string](256)

func (f *Refusal) inJSON(status int, message string) Answer {
	key := refusalBody{Decision: f.Decision, Message: message, Contact: f.Style.Contact}
	parts := encodedRefusals.Get(key)
	if parts == nil {
		const idStart = `"request_id":"`
		encoded, _ := json.Marshal(key) // It has only strings.
		before, after, _ := strings.Cut(string(encoded), idStart)
		parts = encodedRefusals.Set(key, [2]string{before + idStart, after + "\n"})
	}
	return Answer{Status: status, contentType: "application/json", body: []byte(parts[0] + f.RequestID + parts[1])}
}
