//go:build unix

package compat

import (
	"fmt"
	"strings"
	"testing"

	"github.com/riskgate/caddy-riskgate/internal/account"
	"github.com/riskgate/caddy-riskgate/internal/records/archive"
	"github.com/riskgate/caddy-riskgate/internal/records/erasure"
)

// The file is an export of a node at which ann has logged in from Germany, and bob is locked out.
func TestAccountsInAnArchiveOfFormat2StillRestore(t *testing.T) {
	n := openNode(t, t.TempDir())
	must(t, archive.Read(strings.NewReader(read(t, "testdata/archives/2.jsonl")), func(text []byte, _ archive.Counts) error {
		line := got(archive.Parse(text))(t)
		if line.Account == nil {
			return nil
		}
		key, record := line.Account.Record()
		return n.accounts.Restore(t.Context(), key, record, then)
	}))
	n.want("a profile", strings.Contains(fmt.Sprint(n.login("ann", "JP", account.Unknown).Findings), "NewCountry"), true)
	n.want("a lockout", strings.Contains(fmt.Sprint(n.login("bob", "JP", account.Unknown).Findings), "BruteForce 10 guesses"), true)
}

func TestErasuresInAnArchiveOfFormat3StillHold(t *testing.T) {
	var entries []erasure.Entry
	file := strings.NewReader(read(t, "testdata/archives/3.jsonl"))
	must(t, archive.Read(file, func(text []byte, _ archive.Counts) error {
		if line := got(archive.Parse(text))(t); line.Erasure != nil {
			entries = append(entries, *line.Erasure)
		}
		return nil
	}))
	erased := erasure.NewSet(entries)
	equal(t, "the account", erased.CoversAccount(erasedAccount, then), true)
	equal(t, "the site", erased.RemovedAt(removedSite).Equal(then), true)
}
