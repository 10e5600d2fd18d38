package embedded

import (
	"encoding/hex"
	"testing"

	"github.com/riskgate/caddy-riskgate/history"
)

// Stores on users' disks hold these bytes. If this fails, the format has changed.
func TestIndexKeysAreStable(t *testing.T) {
	site := siteHash("si")
	if got := hex.EncodeToString(append(appendValuePrefix(nil, 7, history.ByIP, "192.0.2.1"), site[:]...)); got != "0000000702f4a1adc05f3097a62ad2" {
		t.Errorf("the index prefix is %s", got)
	}
}
