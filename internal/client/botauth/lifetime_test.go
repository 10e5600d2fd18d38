package botauth

import (
	"crypto/ed25519"
	"encoding/base64"
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/evaluate"
)

func TestASignatureLastsAtMostADay(t *testing.T) {
	public, private, _ := ed25519.GenerateKey(nil)
	agents := Agents{"https://agent.example": func() Keys { return Keys{{label: "k", public: public}} }}
	for seconds, want := range map[int]evaluate.ProofState{86_400: evaluate.Proven, 86_401: evaluate.Disproven} {
		input := fmt.Sprintf(`("@authority" "signature-agent");created=0;expires=%d;keyid="k";tag="web-bot-auth"`, seconds)
		signature := ed25519.Sign(private, []byte("\"@authority\": a.example\n\"signature-agent\": \"https://agent.example\"\n\"@signature-params\": "+input))
		header := http.Header{"Signature-Agent": {`"https://agent.example"`}, "Signature-Input": {"s=" + input}, "Signature": {"s=:" + base64.StdEncoding.EncodeToString(signature) + ":"}}
		if got := agents.Verify(Message{Scheme: "https", Host: "a.example", Header: header}, time.Unix(1, 0)); got.State != want {
			t.Errorf("%d seconds: %+v", seconds, got)
		}
	}
}
