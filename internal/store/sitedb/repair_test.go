package sitedb

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/internal/site"
	"github.com/riskgate/caddy-riskgate/internal/testbed/damage"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func withSites(t *testing.T, path string, work func(*site.Registry)) {
	db, err := Open(path, zap.NewNop)
	must(t, err)
	sites := site.NewRegistry(time.Now)
	sites.Attach(db, []string{"a secret for the tests"})
	work(sites)
	must(t, db.Close())
}

// tenant is a site whose last change was to revoke a key.
type tenant struct{ path, backup, good, revoked string }

func newTenant(t *testing.T) (n tenant) {
	n.path, n.backup = filepath.Join(t.TempDir(), Folder), t.TempDir()
	var id string
	withSites(t, n.path, func(sites *site.Registry) {
		must(t, sites.Create("a.test", site.Settings{Aliases: []string{"www.a.test"}}))
		var goodErr, err error
		_, n.good, goodErr = sites.AddKey("a.test", site.KeyRequest{})
		id, n.revoked, err = sites.AddKey("a.test", site.KeyRequest{})
		must(t, errors.Join(goodErr, err))
	})
	must(t, os.CopyFS(n.backup, os.DirFS(n.path)))
	withSites(t, n.path, func(sites *site.Registry) { must(t, sites.RevokeKey("a.test", id)) })
	return n
}

func (n tenant) expect(t *testing.T, when, good, revoked string) {
	t.Helper()
	withSites(t, n.path, func(sites *site.Registry) {
		t.Helper()
		_, _, goodErr := sites.Authenticate(nil, n.good)
		_, _, revokedErr := sites.Authenticate(nil, n.revoked)
		if !strings.Contains(fmt.Sprint(goodErr), good) || !strings.Contains(fmt.Sprint(revokedErr), revoked) {
			t.Errorf("%s: the good key gets %v, and the revoked one %v", when, goodErr, revokedErr)
		}
	})
}

const advice = "caddy riskgate repair"

func TestAStoreThatLacksARevocationFailsClosedUntilItIsRepaired(t *testing.T) {
	for name, harm := range map[string]func(tenant) error{
		"damaged":       func(n tenant) error { return damage.Flip(n.path+"/db/*.log", 0.5) },
		"deleted":       func(n tenant) error { return os.RemoveAll(n.path) },
		"from a backup": func(n tenant) error { return errors.Join(os.RemoveAll(n.path), os.CopyFS(n.path, os.DirFS(n.backup))) },
	} {
		n := newTenant(t)
		must(t, harm(n))
		n.expect(t, name, advice, advice)
		withSites(t, n.path, func(sites *site.Registry) {
			if err := sites.Create("b.test", site.Settings{}); !strings.Contains(fmt.Sprint(err), advice) || sites.ForHost("www.a.test") != "a.test" {
				t.Errorf("%s, at the next start: a change gets %v, and the alias is %s's", name, err, sites.ForHost("www.a.test"))
			}
		})
		for _, want := range []int{1, 0} {
			if outcomes, err := Repair(n.path, false); err != nil || len(outcomes) != want {
				t.Errorf("%s: %v, %v", name, outcomes, err)
			}
			n.expect(t, name+" and repaired", "<nil>", "not valid")
		}
	}
}

func TestWithNoCopyARepairNeedsConsentAndDisablesTheKeys(t *testing.T) {
	n := newTenant(t)
	must(t, errors.Join(damage.Flip(n.path+"/db/*.log", 0.5), os.RemoveAll(n.path+CopySuffix)))
	if _, err := Repair(n.path, false); !errors.Is(err, ErrNoCopy) {
		t.Errorf("got %v", err)
	}
	n.expect(t, "with no consent", advice, advice)
	if outcomes, err := Repair(n.path, true); err != nil || !strings.Contains(fmt.Sprint(outcomes), "revoke again") {
		t.Errorf("got %v, %v", outcomes, err)
	}
	n.expect(t, "with it", "disabled", "disabled")
}

func TestANewerStoreIsLeftUntouchedAndNoKeyWorks(t *testing.T) {
	n := newTenant(t)
	must(t, os.WriteFile(n.path+"/FORMAT", []byte("2\n"), 0o600))
	before, err := damage.Files(n.path)
	must(t, err)
	n.expect(t, "with format 2", `format "2"`, `format "2"`)
	_, repairErr := Repair(n.path, true)
	after, err := damage.Files(n.path)
	if err != nil || repairErr == nil || fmt.Sprint(before) != fmt.Sprint(after) {
		t.Errorf("the repair gave %v, and the store may have changed: %v", repairErr, err)
	}
}
