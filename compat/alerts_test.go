//go:build unix

package compat

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/internal/alert"
	"github.com/riskgate/caddy-riskgate/internal/crowd"
)

// anyTarget stands in the fixture for the hash of the receiver's URL, whose port differs in each run.
const anyTarget = "TARGET"

// announce runs a node from a saved file for ten seconds. It returns the states that the receiver was told, and the file.
func announce(t *testing.T, saved string, from time.Time, troubles ...alert.Trouble) (states []string, file string) {
	told := make(chan string, 10)
	receiver := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		var message struct{ State string }
		_ = json.NewDecoder(r.Body).Decode(&message) // A bad one has no state.
		told <- message.State
	}))
	defer receiver.Close()
	hash := sha256.Sum256([]byte(receiver.URL))
	id, path := hex.EncodeToString(hash[:4]), filepath.Join(t.TempDir(), alert.FileName)
	saveFile(t, path, strings.ReplaceAll(saved, anyTarget, id))

	announcer := alert.Open(path, "node", from)
	config := alert.Config{Targets: got(alert.Add(nil, receiver.URL, ""))(t), Logger: zap.NewNop()}
	for second := range time.Duration(10) {
		announcer.Step(config, troubles, from.Add(second*time.Second))
	}
	must(t, announcer.Close())
	close(told)
	for state := range told {
		states = append(states, state)
	}
	return states, strings.ReplaceAll(read(t, path), id, anyTarget)
}

var aCrowd = alert.OfCrowd(crowd.Status{Site: domain, State: crowd.Active, Groups: []string{"at /commit"}})

func writeAlerts(t *testing.T, dir string) {
	states, file := announce(t, "", then, aCrowd)
	equal(t, "the messages", states, []string{"begun"})
	saveFile(t, filepath.Join(dir, alert.FileName), file)
}

func TestWhatAReleaseHasAnnouncedIsNotRepeated(t *testing.T) {
	eachReleaseWith(t, "alerts", func(t *testing.T, dir string) {
		saved, later := read(t, filepath.Join(dir, alert.FileName)), then.Add(time.Minute)
		states, _ := announce(t, saved, later, aCrowd)
		equal(t, "while the crowd lasts", states, nil)
		states, _ = announce(t, saved, later)
		equal(t, "once it has gone", states, []string{"ended"})
	})
}
