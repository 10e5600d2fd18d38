package intel

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/internal/intel/feed"
	"github.com/riskgate/caddy-riskgate/internal/intel/ipintel"
	"github.com/riskgate/caddy-riskgate/internal/intel/ipintel/mmdbtest"
	"github.com/riskgate/caddy-riskgate/internal/scan/email"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

var must = testbed.Must

// newSources shares nothing, and stops its feeds when the test ends.
func newSources(t *testing.T) *Sources {
	return New(Config{CacheDir: t.TempDir(), Logger: zap.NewNop, Share: func(_ any, open func() (Shared, error)) (Shared, error) {
		opened, err := open()
		if err == nil {
			t.Cleanup(func() { must(t, opened.Destruct()) })
		}
		return opened, err
	}})
}

func TestHowOftenEachKindOfURLIsFetched(t *testing.T) {
	list := func(kind string) func(*Sources, string) error {
		return func(s *Sources, url string) error { return s.AddAddressList(kind, url) }
	}
	for what, test := range map[string]struct {
		add     func(*Sources, string) error
		content string
		every   time.Duration
	}{
		"tor":             {list("tor"), "192.0.2.1", time.Hour},
		"abuser":          {list("abuser"), "192.0.2.1", time.Hour},
		"vpn":             {list("vpn"), "192.0.2.1", 12 * time.Hour},
		"mmdb":            {(*Sources).AddDatabase, string(mmdbtest.Bytes(t, nil)), 24 * time.Hour},
		"url_list":        {(*Sources).AddURLList, "listed.example", time.Hour},
		"email_list":      {func(s *Sources, url string) error { return s.AddEmailList(email.Free, url) }, "mail.example", 24 * time.Hour},
		"signature_agent": {(*Sources).AddAgent, `{"keys":[{"kty":"OKP","crv":"Ed25519","x":"11qYAYKxCrfVS_7TyWQHOg7hcvPapiMlrwIaaPcHURo"}]}`, time.Hour},
	} {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, test.content) }))
		s := newSources(t)
		must(t, test.add(s, server.URL))
		source := s.feeds[0].(interface {
			Refresh(context.Context, time.Time) (bool, error)
		})
		for i, after := range []time.Duration{0, test.every - 1, test.every} {
			if fetched, err := source.Refresh(t.Context(), time.Unix(2e9, 0).Add(after)); err != nil || fetched != (i != 1) {
				t.Errorf("%s, after %s: fetched is %t, %v", what, after, fetched, err)
			}
		}
		server.Close()
	}
}

func TestAFileIsReadOnceItHasStoodStillForTwoSeconds(t *testing.T) {
	path := testbed.WriteFile(t, "list", "old")
	synctest.Test(t, func(t *testing.T) {
		s := newSources(t)
		file, err := openFeed(s, "text", feed.Spec{Location: path, MaxSize: 100}, func(data []byte) (string, error) { return string(data), nil }, func(string, *zap.Logger) {})
		must(t, err)
		s.feeds[0].follow()
		time.Sleep(2*time.Second - 1) // The next poll is the first to see the change.
		must(t, os.WriteFile(path, []byte("newer"), 0o600))
		for _, step := range []struct {
			wait time.Duration
			want string
		}{{2 * time.Second, "old"}, {1, "newer"}} {
			time.Sleep(step.wait)
			if synctest.Wait(); file.Get() != step.want {
				t.Errorf("got %q, want %q", file.Get(), step.want)
			}
		}
	})
}

func TestHealthGivesTheAgeOfTheData(t *testing.T) {
	s := newSources(t)
	must(t, s.AddDatabase(mmdbtest.File(t, nil)))
	s.Now = func() time.Time { return time.Now().Add(3*daily + time.Hour) }
	if got := s.Health()[0].Detail(); !strings.HasSuffix(got, ", 3 days old") {
		t.Errorf("a database: %s", got)
	}
	published := ipintel.BuiltIn().Built()
	s.Now = func() time.Time { return published.Add(100 * daily) }
	if got := s.Health()[1].Detail(); published.Year() < 2026 || got != "data of "+published.Format(time.DateOnly)+", 100 days old" {
		t.Errorf("the built-in database: %s", got)
	}
}

func TestTheBuiltInDatabaseComesAfterTheOperatorsAndBeforeLists(t *testing.T) {
	s := newSources(t)
	must(t, s.AddAddressList("datacenter", testbed.WriteFile(t, "list", "AS15169")))
	must(t, s.AddDatabase(mmdbtest.File(t, mmdbtest.Records{"8.8.4.0/24": {"asn": 64500}})))
	for addr, want := range map[string]string{"8.8.8.8": "US 15169 Google LLC true", "8.8.4.4": "US 64500  false"} {
		facts := s.Lookup(netip.MustParseAddr(addr))
		if got := fmt.Sprintf("%s %d %s %t", facts.CountryCode, facts.ASN, facts.Owner, facts.Is(ipintel.Datacenter)); got != want {
			t.Errorf("%s: got %q, want %q", addr, got, want)
		}
	}
}

// CC BY 4.0 asks for the authors and the licence, and DB-IP for a link on the pages that show its data.
func TestTheBuiltInDatabaseHasItsAuthorsCredit(t *testing.T) {
	for _, file := range []string{"NOTICE", "docs/addresses.md", "internal/dashboard/web/frame.html"} {
		text, err := os.ReadFile(testbed.Root(file))
		must(t, err)
		for _, want := range []string{"IP Geolocation by DB-IP", "https://db-ip.com", "routeviews.org", "nro.net", "creativecommons.org/licenses/by/4.0"} {
			if !strings.Contains(string(text), want) {
				t.Errorf("%s lacks %q", file, want)
			}
		}
	}
}

func TestAMappedAddressIsTheSameAddress(t *testing.T) {
	s := newSources(t)
	testbed.Must(t, s.AddAddressList("tor", testbed.WriteFile(t, "exits", "192.0.2.1")))
	if facts := s.Lookup(netip.MustParseAddr("::ffff:192.0.2.1")); !facts.Is(ipintel.Tor) {
		t.Errorf("got %+v", facts)
	}
}
