//go:build unix

package caddymodule

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"hash/crc32"
	"io"
	"maps"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/caddyserver/caddy/v2"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/account"
	"github.com/riskgate/caddy-riskgate/internal/health"
	"github.com/riskgate/caddy-riskgate/internal/node"
	"github.com/riskgate/caddy-riskgate/internal/records/rollup"
	"github.com/riskgate/caddy-riskgate/internal/repair"
	"github.com/riskgate/caddy-riskgate/internal/site"
	"github.com/riskgate/caddy-riskgate/internal/state"
	"github.com/riskgate/caddy-riskgate/internal/store/postgres"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
	"github.com/riskgate/caddy-riskgate/internal/testbed/damage"
	"github.com/riskgate/caddy-riskgate/internal/testbed/visits"
)

// These tests start Caddy hundreds of times, so they run it in this process.

var damageSeed = flag.Uint64("damage-seed", 1, "chooses where each file is damaged")

const (
	goodKey, revokedConfigKey = "the-key-that-stays-good", "the-key-that-is-revoked"
	shop                      = "shop.example" // as in package visits
)

// damageBed is a server that is started again and again, each time on another data_dir.
type damageBed struct {
	*node.Node
	config   []byte
	url      string
	client   *http.Client
	deadKeys []string
	filled   time.Time // the last snapshot that was stored for the test
}

func newDamageBed(t *testing.T, options string) *damageBed {
	app := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "the app") }))
	t.Cleanup(app.Close)
	port := testbed.FreePort()
	config, err := adapt(fmt.Sprintf(`{
		admin off
		persist_config off
		auto_https off
		default_bind 127.0.0.1
		storage file_system %s
		log {
			output discard
		}
		riskgate {
			data_dir {env.RISKGATE_TEST_DATA}
			secret %q
			resolvers off
			%s
			site %s {
				secret_key %s %s
				credits 1000
			}
		}
	}
	:%s {
		handle /page {
			riskgate {
				monitor
			}
			reverse_proxy %s
		}
		handle {
			riskgate_api
		}
	}`, t.TempDir(), testbed.Secret, options, shop, goodKey, revokedConfigKey, port, app.Listener.Addr()))
	must(t, err)
	client := &http.Client{Transport: &http.Transport{DisableKeepAlives: true}, Timeout: testbed.Patience}
	return &damageBed{config: config, url: "http://127.0.0.1:" + port, client: client, deadKeys: []string{revokedConfigKey}}
}

// run serves a data_dir for as long as work takes.
func (b *damageBed) run(t *testing.T, dataDir string, work func()) {
	t.Helper()
	t.Setenv("RISKGATE_TEST_DATA", dataDir)
	must(t, caddy.Load(b.config, true))
	defer func() { must(t, caddy.Stop()) }()
	b.Node = activeConfig()
	work()
}

func (b *damageBed) get(t *testing.T, path string) (status int, body string) {
	t.Helper()
	response, err := b.client.Get(b.url + path)
	must(t, err)
	defer response.Body.Close()
	text, _ := io.ReadAll(response.Body)
	return response.StatusCode, string(text)
}

func (b *damageBed) opens(t *testing.T, domain, key string) bool {
	status, _ := b.get(t, "/"+domain+":"+key+"/profile")
	return status == http.StatusOK
}

// fill stores some of everything, and ends keys in each way that there is.
func (b *damageBed) fill(t *testing.T, round int) {
	ctx, sites, domain := t.Context(), b.Core.Sites, fmt.Sprintf("site%d.example", round)
	addKey := func(domain string) (id string) {
		id, secret, err := sites.AddKey(domain, site.KeyRequest{})
		must(t, err)
		b.deadKeys = append(b.deadKeys, secret)
		return id
	}
	declared, err := sites.Find(shop)
	must(t, errors.Join(err, sites.Create(domain, site.Settings{})))
	disabled, revoked := addKey(shop), addKey(shop)
	addKey(domain)
	must(t, errors.Join(sites.TopUp(shop, 50), sites.Spend(declared, 7), sites.SetKeyDisabled(shop, disabled, true), sites.Remove(domain), sites.RevokeKey(shop, revoked)))
	if round == 1 {
		must(t, sites.RevokeKey(shop, declared.Keys[1].ID))
	}
	for i := range 30 {
		attempt := account.Attempt{Site: shop, Event: "login", Names: []string{fmt.Sprint("user", round, i)}, Addr: netip.MustParseAddr("192.0.2.1"), Limit: account.DefaultLimit}
		assessment, err := b.Core.Accounts.Assess(ctx, attempt, account.Attempted, time.Now())
		must(t, err)
		must(t, assessment.Settle(ctx, account.Outcome{Status: account.Successful}, time.Now()))
	}
	must(t, b.Ledger.Sync())
}

func (b *damageBed) someSnapshots() []*history.Snapshot {
	people := visits.New(20, true, cmp.Or(b.filled, time.Now().Add(-time.Hour)))
	snapshots := people.Visits(120)
	for _, snapshot := range snapshots[:40] {
		snapshot.Event = "login"
	}
	b.filled = people.Clock
	return snapshots
}

// holdings describes what each store has of what fill put there.
func (b *damageBed) holdings(t *testing.T) map[string]string {
	ctx := t.Context()
	held := map[string]string{}
	if store, ok := b.Core.Records.Sinks[0].Destination.(*postgres.Store); ok {
		held["postgres"] = fmt.Sprint(store.Spooled(), " bytes spooled; ")
	} else {
		snapshots, err := b.Core.Records.Search(ctx, history.Query{Before: history.FirstRequestID(b.filled.Add(time.Millisecond)), Limit: 1000})
		totals, totalsErr := b.Core.Records.ReadTotals(ctx, shop, rollup.Day, 3)
		held["history"] = fmt.Sprint(len(snapshots), err, cmp.Or(totals, &rollup.Period{}).Requests, totalsErr)
	}
	records := 0
	err := b.Ledger.Each(ctx, time.Now(), func(state.Key, *state.Record) error { records++; return nil })
	held["accounts"] = fmt.Sprint(records, err)
	_, declared := b.Core.Sites.Named(shop)
	usage, err := b.Core.Sites.Usage(declared)
	sites := map[bool]string{true: "postgres", false: "sites"}[held["postgres"] != ""]
	held[sites] += fmt.Sprint(len(declared.Keys), usage, err, b.opens(t, shop, goodKey))
	return held
}

func (b *damageBed) problems() map[string]string {
	problems := map[string]string{}
	for _, part := range b.Health().Parts {
		if part.Kind == health.Store && part.Problem != "" {
			problems[part.Name] = part.Problem
		}
	}
	return problems
}

func (b *damageBed) checkServesAndRefuses(t *testing.T) {
	t.Helper()
	if status, body := b.get(t, "/page"); status != http.StatusOK || body != "the app" {
		t.Errorf("the site answers %d %s", status, body)
	}
	for _, key := range b.deadKeys {
		if _, _, err := b.Core.Sites.Authenticate(nil, key); err == nil {
			t.Errorf("the dead key %s works", key)
		}
	}
	if b.opens(t, shop, revokedConfigKey) {
		t.Error("the API takes a revoked key")
	}
}

// useMemoryDisk puts the test's folders where a sync takes no time, if there is such a place.
func useMemoryDisk(t *testing.T) {
	if dir, err := os.MkdirTemp("/dev/shm", "riskgate"); err == nil {
		t.Cleanup(func() { _ = os.RemoveAll(dir) })
		t.Setenv("TMPDIR", dir)
	}
}

func copyOf(t *testing.T, dir string) string {
	copied := filepath.Join(t.TempDir(), "riskgate")
	must(t, os.CopyFS(copied, os.DirFS(dir)))
	return copied
}

// damageEach damages, in each way and one at a time, the files that are chosen.
func (b *damageBed) damageEach(t *testing.T, original string, isChosen func(name string) bool) {
	var whole map[string]string
	b.run(t, copyOf(t, original), func() {
		whole = b.holdings(t)
		if !b.opens(t, shop, goodKey) || len(b.problems()) > 0 {
			t.Fatalf("with no damage: %v, %v", whole, b.problems())
		}
	})
	files, err := damage.Files(original)
	must(t, err)
	cases, losses := 0, 0
	for _, name := range slices.Sorted(maps.Keys(files)) {
		for _, kind := range damage.Kinds {
			if !isChosen(name) || kind.NeedsContent && files[name] == "" {
				continue
			}
			cases++
			t.Run(name+" "+kind.Name, func(t *testing.T) {
				dir := copyOf(t, original)
				must(t, kind.Apply(filepath.Join(dir, name), rand.New(rand.NewPCG(*damageSeed, uint64(crc32.ChecksumIEEE([]byte(name+kind.Name)))))))
				if b.startDamaged(t, dir, whole) {
					losses++
					b.checkRepair(t, dir, whole)
				}
			})
		}
	}
	t.Logf("%d cases, of which %d needed a repair", cases, losses)
}

func (b *damageBed) startDamaged(t *testing.T, dir string, whole map[string]string) (needsRepair bool) {
	b.run(t, dir, func() {
		held, problems := b.holdings(t), b.problems()
		for store, want := range whole {
			if held[store] != want && !strings.Contains(problems[store], "caddy riskgate repair") {
				t.Errorf("%s has %q in place of %q, and reports %q", store, held[store], want, problems[store])
			}
		}
		b.checkServesAndRefuses(t)
		if _, err := b.Ledger.Keys(state.Key{}, 1); err != nil || strings.Contains(held["history"], "out of service") {
			t.Errorf("a store does not go on: %v, %v", err, held)
		}
		needsRepair = len(problems) > 0
	})
	return needsRepair
}

func (b *damageBed) checkRepair(t *testing.T, dir string, whole map[string]string) {
	stores, err := repair.Run(t.Context(), dir, false)
	must(t, err)
	admitted, repairs := map[string]bool{}, 0
	for _, store := range stores {
		for _, outcome := range store.Repairs {
			admitted[store.Name] = admitted[store.Name] || len(outcome.Lost) > 0
			repairs++
		}
		if store.Problem != "" {
			t.Errorf("%s is not repaired: %s", store.Name, store.Problem)
		}
	}
	b.run(t, dir, func() {
		held := b.holdings(t)
		for store, want := range whole {
			// The copy has all of the sites. The node's files for PostgreSQL are whole again only once it answers.
			if held[store] != want && (!admitted[store] || store == "sites") && store != "postgres" {
				t.Errorf("after the repair, %s has %q in place of %q: %+v", store, held[store], want, stores)
			}
		}
		b.checkServesAndRefuses(t)
		if repairs == 0 || len(b.problems()) > 0 {
			t.Errorf("after %d repairs: %v", repairs, b.problems())
		}
	})
}

func TestNoDamagedFileStopsTheSiteOrRevivesAKey(t *testing.T) {
	useMemoryDisk(t)
	b := newDamageBed(t, "")
	stopped := filepath.Join(t.TempDir(), "riskgate")
	var crashed string
	for round := range 2 { // The second start moves the first round from logs into tables.
		b.run(t, stopped, func() {
			b.fill(t, round)
			_, err := b.Core.Records.Restore(t.Context(), b.someSnapshots())
			must(t, errors.Join(err, b.Core.Sites.TopUp(shop, 1))) // A top-up waits for both places.
			if round == 1 {
				testbed.Eventually(t, "a copy while no file is being replaced", func() bool {
					crashed = filepath.Join(t.TempDir(), "riskgate")
					return os.CopyFS(crashed, os.DirFS(stopped)) == nil
				})
			}
		})
	}
	t.Run("stopped", func(t *testing.T) { b.damageEach(t, stopped, func(string) bool { return true }) })
	t.Run("crashed", func(t *testing.T) {
		b.damageEach(t, crashed, func(name string) bool { return strings.HasSuffix(name, ".log") })
	})
}

func TestNoDamagedFileRevivesAKeyWhilePostgreSQLIsDown(t *testing.T) {
	server := testbed.StartPostgres(t, "fsync=off")
	useMemoryDisk(t)
	b := newDamageBed(t, "sink postgres "+server.NewDatabase(t))
	dir := filepath.Join(t.TempDir(), "riskgate")
	b.run(t, dir, func() {
		store := b.Core.Records.Sinks[0].Destination.(*postgres.Store)
		testbed.Eventually(t, "PostgreSQL", func() bool { _, err := store.Search(t.Context(), history.Query{Limit: 1}); return err == nil })
		b.fill(t, 1)
		server.Kill()
		_, declared := b.Core.Sites.Named(shop)
		must(t, errors.Join(b.Core.Sites.Spend(declared, 5), store.Write(t.Context(), b.someSnapshots()), store.Write(t.Context(), b.someSnapshots())))
	})
	b.damageEach(t, dir, func(name string) bool { return strings.HasPrefix(name, "postgres/") })
}
