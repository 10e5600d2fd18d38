//go:build unix

package compat

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/dashboard"
	"github.com/riskgate/caddy-riskgate/internal/records/archive"
	"github.com/riskgate/caddy-riskgate/internal/state"
)

// spentKeys is a cookie that has signed out, and the ledger's records of that and of spentToken.
type spentKeys struct {
	Cookie  string
	Records []archive.Account
}

var spentToken = state.Key{1}

func (b board) spendsToken(t *testing.T) bool {
	store := state.WithSpentKeys(state.NewMemory(64), b.ended)
	return store.Spend(t.Context(), spentToken, then, then.Add(time.Minute))
}

func writeSpentKeys(t *testing.T, dir string) {
	b := openBoard(t)
	spent := spentKeys{Cookie: b.signIn("key", configKeys[0], true)}
	signOut := httptest.NewRequest(http.MethodPost, "/dashboard/sign-out", nil)
	b.Serve(httptest.NewRecorder(), signOut, dashboard.Client{Cookies: sentBack(t, spent.Cookie)})
	b.spendsToken(t)
	for key, r := range b.ended {
		spent.Records = append(spent.Records, archive.Account{Key: key[:], Value: r.Value, Expires: r.Expires, Pinned: r.Pinned})
	}
	saveFile(t, filepath.Join(dir, "spent.json"), string(got(json.MarshalIndent(spent, "", "\t"))(t)))
}

func TestWhatAReleaseSpentStaysSpent(t *testing.T) {
	files := got(filepath.Glob("testdata/formats/*/spent/spent.json"))(t) // The first releases kept none.
	for _, file := range append(files, "testdata/spent-1/spent.json") {
		var spent spentKeys
		must(t, json.Unmarshal([]byte(read(t, file)), &spent))
		b := openBoard(t)
		equal(t, "the cookie without the records", b.showsSite(t, spent.Cookie), true)
		for _, stored := range spent.Records {
			key, record := stored.Record()
			b.ended[key] = record
		}
		equal(t, "the cookie", b.showsSite(t, spent.Cookie), false)
		equal(t, "the token", b.spendsToken(t), false)
	}
}
