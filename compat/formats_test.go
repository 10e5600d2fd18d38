//go:build unix

package compat

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"
	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/account"
	"github.com/riskgate/caddy-riskgate/internal/client/probe"
	"github.com/riskgate/caddy-riskgate/internal/client/visitor"
	"github.com/riskgate/caddy-riskgate/internal/proof/challenge"
	"github.com/riskgate/caddy-riskgate/internal/proof/onetime"
	"github.com/riskgate/caddy-riskgate/internal/proof/pass"
	"github.com/riskgate/caddy-riskgate/internal/records/archive"
	"github.com/riskgate/caddy-riskgate/internal/records/explain"
	"github.com/riskgate/caddy-riskgate/internal/records/rollup"
	"github.com/riskgate/caddy-riskgate/internal/site"
	"github.com/riskgate/caddy-riskgate/internal/state"
	"github.com/riskgate/caddy-riskgate/internal/store/embedded"
	"github.com/riskgate/caddy-riskgate/internal/store/ledger"
	"github.com/riskgate/caddy-riskgate/internal/store/postgres"
	"github.com/riskgate/caddy-riskgate/internal/store/sitedb"
	"github.com/riskgate/caddy-riskgate/internal/store/storetest"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
	"github.com/riskgate/caddy-riskgate/internal/testbed/visits"
)

// The stores are written and read as of this time, and keep things for long enough.
var then, secrets = time.Date(2026, 1, 1, 12, 0, 0, 0, time.UTC), []string{testbed.Secret}

const domain, decades = "shop.example", 49 * 365 * rollup.Day

func clock() time.Time { return then }

// contents is what a release says that it stored.
type contents struct {
	Snapshots                         []*history.Snapshot // The last was spooled.
	Key, Account                      string
	Cookies, Challenge, OneTime, Note string
}

func releases(t *testing.T) []string {
	all, _ := filepath.Glob("testdata/formats/*")
	if len(all) == 0 {
		t.Fatal("testdata/formats is empty")
	}
	return all
}

// node is every store and signer of one data_dir.
type node struct {
	*testing.T
	embedded *embedded.Store
	sites    *sitedb.DB
	accounts *account.Tracker
	passes   *pass.Keeper
	puzzles  *challenge.Issuer
	tokens   *onetime.Mint
	visitors *visitor.Registrar
}

func got[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T { t.Helper(); must(t, err); return value }
}

func openNode(t *testing.T, dir string) *node {
	memory := state.NewMemory(1024)
	records := got(ledger.Open(ledger.Config{Path: filepath.Join(dir, "accounts"), Capacity: 1000, Now: clock, Logger: zap.NewNop}))(t)
	n := &node{
		T: t, sites: got(sitedb.Open(filepath.Join(dir, "sites"), zap.NewNop))(t),
		embedded: got(embedded.Open(filepath.Join(dir, "history"), embedded.Settings{MaxAge: decades, MaxSize: 8e6, Logger: zap.NewNop()}))(t),
		accounts: account.NewTracker(records, secrets, func() { t.Error("the account key does not open") }),
		passes:   pass.NewKeeper(secrets, memory), tokens: onetime.NewMint(secrets, memory), visitors: visitor.NewRegistrar(secrets),
	}
	n.puzzles = challenge.NewIssuer(secrets, n.passes, memory)
	t.Cleanup(func() { must(t, errors.Join(n.embedded.Close(), n.sites.Close(), records.Close())) })
	return n
}

func openPostgres(t *testing.T, dir, url string) *postgres.Store {
	store := got(postgres.Open(filepath.Join(dir, "postgres"), postgres.Settings{URL: url, MaxAge: decades, MaxSize: 1e9, SpoolSize: 1e6, Logger: zap.NewNop()}))(t)
	t.Cleanup(func() { _ = store.Close() })
	testbed.Eventually(t, "PostgreSQL", func() bool { _, err := store.Search(t.Context(), history.Query{Limit: 1}); return err == nil })
	return store
}

func registryOn(store site.Store) *site.Registry {
	registry := site.NewRegistry(clock)
	registry.Attach(store, secrets)
	return registry
}

func (n *node) login(name, country string, status account.Status) *account.Assessment {
	attempt := account.Attempt{Site: domain, Event: "login", Names: []string{name}, Limit: account.DefaultLimit,
		Addr: netip.AddrFrom4([4]byte{192, country[0], 2, 1}), Network: evaluate.Network{CountryCode: country, ASN: uint32(country[0])}}
	assessment := got(n.accounts.Assess(n.Context(), attempt, account.Attempted, then))(n.T)
	must(n.T, assessment.Settle(n.Context(), account.Outcome{Status: status}, then))
	return assessment
}

var jar = pass.Jar{Site: domain}

// writeDataDir writes the top of a release's folder. Its rows are in Pebble's logs alone, as after a short run.
func writeDataDir(t *testing.T, dir string) {
	save := func(name string, content []byte) { must(t, os.WriteFile(filepath.Join(dir, name), content, 0o600)) }
	save("Caddyfile", []byte(read(t, testbed.Root("caddymodule/testdata/everything.caddyfile"))))
	save("caddy.json", []byte(read(t, testbed.Root("caddymodule/testdata/everything.json"))))

	n, server := openNode(t, dir), testbed.StartPostgres(t)
	url := server.NewDatabase(t)
	database, c := openPostgres(t, dir, url), contents{Snapshots: visits.New(3, true, then).Visits(4)}
	c.Snapshots[1].Event, c.Snapshots[1].CustomFields = "login", map[string]string{"plan": "free"}
	for _, store := range []storetest.Store{n.embedded, database} {
		keeper := rollup.NewKeeper(store)
		keeper.Add(c.Snapshots[0])
		must(t, errors.Join(store.Write(t.Context(), c.Snapshots[:3]), keeper.Flush(t.Context(), then.AddDate(0, 1, 0))))
	}
	sites := registryOn(n.sites)
	must(t, sites.Create(domain, site.Settings{Credits: &site.Plan{Amount: 100}}))
	_, secret, err := sites.AddKey(domain, site.KeyRequest{})
	shop := got(sites.Find(domain))(t)
	must(t, errors.Join(err, sites.Spend(shop, 30), registryOn(database.Sites()).Restore(got(n.sites.Records())(t)[domain], got(sites.Usage(shop))(t))))
	var backup bytes.Buffer
	must(t, archive.Write(t.Context(), &backup, archive.Contents{Sites: n.sites, History: n.embedded}, time.Now()))
	save("archive.jsonl", backup.Bytes())
	testbed.Eventually(t, "the spool to empty", func() bool { return database.Spooled() == 0 })
	dumpPostgres(t, url, dir)
	server.Kill()
	must(t, errors.Join(database.Write(t.Context(), c.Snapshots[3:]), registryOn(database.Sites()).Spend(shop, 5)))

	for range 10 {
		c.Account = n.login("ann", "DE", account.Successful).Account.String()
		n.login("bob", "DE", account.Failed)
	}
	_, identity := n.visitors.Register(jar, visitor.Identity{}, new(probe.Report), 0, "ann", then)
	for _, cookie := range []*http.Cookie{n.passes.Grant(jar, uuid.New(), time.Hour, 0, then), identity, n.visitors.DeviceCookie(jar, uuid.Max)} {
		c.Cookies += cookie.Name + "=" + cookie.Value + "; "
	}
	c.Key, c.Challenge = secret, n.puzzles.Issue(domain, challenge.Terms{Difficulty: 1, Jar: jar}, then).Token
	c.OneTime, c.Note = n.tokens.Issue(domain, "", onetime.Content{Host: domain}, then), n.tokens.Sign(domain, onetime.Receipt{Score: 7}, then)
	save("contents.json", got(json.MarshalIndent(c, "", " "))(t))
}

func TestWhatEachReleaseStoredStillOpens(t *testing.T) {
	server := testbed.StartPostgres(t, "fsync=off")
	for _, release := range releases(t) {
		t.Run(filepath.Base(release), func(t *testing.T) {
			dir := t.TempDir()
			must(t, os.CopyFS(dir, os.DirFS(release)))
			var c contents
			must(t, json.Unmarshal([]byte(read(t, filepath.Join(dir, "contents.json"))), &c))
			n, database := openNode(t, dir), openPostgres(t, dir, restorePostgres(t, server, dir))
			n.checkStore(n.embedded, n.sites, c.Snapshots[:3], c.Key, 70)
			n.checkStore(database, database.Sites(), c.Snapshots, c.Key, 65)
			n.checkTokens(c)

			var counts archive.Counts
			must(t, archive.Read(strings.NewReader(read(t, filepath.Join(dir, "archive.jsonl"))), func(_ []byte, sofar archive.Counts) error { counts = sofar; return nil }))
			n.want("the archive", counts, archive.Counts{Sites: 1, Snapshots: 3})
			abroad := n.login("ann", "JP", account.Unknown)
			n.want("an account's id", abroad.Account.String(), c.Account)
			n.want("its profile", strings.Contains(fmt.Sprint(abroad.Findings), "NewCountry"), true)
			n.want("a lockout", strings.Contains(fmt.Sprint(n.login("bob", "JP", account.Unknown).Findings), "BruteForce 10 guesses"), true)
		})
	}
}

func (n *node) want(what string, got, want any) {
	n.Helper()
	if !reflect.DeepEqual(got, want) {
		n.Errorf("%s: got %+v, want %+v", what, got, want)
	}
}

func (n *node) checkStore(store storetest.Store, siteStore site.Store, snapshots []*history.Snapshot, key string, balance int64) {
	for _, s := range snapshots {
		for _, by := range []history.Identifier{history.ByRequestID, history.ByIP, history.ByUserHID, history.ByVisitorID, history.ByDeviceID} {
			q := history.Query{By: by, Value: s.Value(by), Limit: 1, Before: history.FirstRequestID(s.LastRequestTime.Add(time.Microsecond))}
			n.want("a snapshot by "+string(by), got(store.Search(n.Context(), q))(n.T), []*history.Snapshot{s})
		}
	}
	var summary rollup.Summary
	summary.Add(explain.Upgrade(snapshots[0]))
	n.want("the totals", got(rollup.NewKeeper(store).Read(n.Context(), domain, rollup.Day, 1, then))(n.T).Summary, summary)

	sites := registryOn(siteStore)
	shop, _, err := sites.Authenticate(nil, key)
	must(n.T, err)
	n.want("the key that signs", got(sites.SigningSecret(shop))(n.T), key)
	n.want("the balance", got(sites.Usage(shop))(n.T).Balance(shop.Credits), balance)
}

func (n *node) checkTokens(c contents) {
	cookies := pass.TakeCookies(http.Header{"Cookie": {c.Cookies}})
	n.want("the pass", n.passes.Check(jar, cookies, netip.Addr{}, then).Token, evaluate.TokenValid)
	n.want("the identity", n.visitors.Recognize(jar, cookies, then).UserHID, "ann")
	n.want("the device", n.visitors.Device(jar, cookies), uuid.Max)
	n.want("the one-time token", n.tokens.Redeem(n.Context(), domain, "", c.OneTime, onetime.API, then).Host, domain)
	receipt, _ := n.tokens.Open(domain, c.Note, then)
	n.want("the receipt", receipt.Score, 7)
	n.want("the challenge, with no answer", n.puzzles.Spend(n.Context(), domain, c.Challenge, nil, then), "wrong")
}
