//go:build unix

package postgres

import (
	"context"
	"errors"
	"net"
	"strings"
	"testing"

	"github.com/riskgate/caddy-riskgate/internal/site"
	"github.com/riskgate/caddy-riskgate/internal/store/storetest"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

func TestAMistakeInTheURLShowsNoPassword(t *testing.T) {
	for _, url := range []string{
		"postgres://u:hunter2%zz@127.0.0.1/db", "mysql://u:hunter2@127.0.0.1/db", "postgres://u:hunter2@127.0.0.1:x/db", "host=127.0.0.1 password=hunter2 sslmode=odd",
		"postgres://u:p@hunter2@127.0.0.1/db", "postgres://u:12/hunter2@127.0.0.1/db", "postgres://u:p@ss/hunter2@127.0.0.1/db", "postgres://127.0.0.1?password=hunter2@x",
		"postgresql+psycopg://u:hunter2@127.0.0.1/db?sslmode=require", "postgres://u:hunter2@127.0.0.1/db?pool_health_check_period=0",
	} {
		if err := CheckURL(url); err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: %v", url, err)
		}
	}
	for _, url := range []string{
		"postgres://u:p%40s?s@127.0.0.1/db", "postgresql://127.0.0.1/db?user=me@example.com&password=p@ss", "host=127.0.0.1 password=a://b@c@d",
	} {
		if err := CheckURL(url); err != nil {
			t.Errorf("%s: %v", url, err)
		}
	}
}

func TestSettingsThatAreRefusedChangeNothing(t *testing.T) {
	good := settingsFor("postgres://127.0.0.1:" + testbed.FreePort() + "/none")
	s := node(t, t.TempDir(), good)
	for range 2 {
		if err := s.Configure(settingsFor(good.URL + "?sslmode=odd")); err == nil || s.settings.Load().URL != good.URL {
			t.Errorf("the URL is %s: %v", s.settings.Load().URL, err)
		}
	}
}

func TestANewConnectionGetsPastAHungHostInTime(t *testing.T) {
	hung, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer hung.Close()
	url := strings.Replace(testbed.StartPostgres(t, "fsync=off").NewDatabase(t), "@", "@"+hung.Addr().String()+",", 1)
	testbed.Eventually(t, "a new connection within one call's time", func() bool {
		db, err := newLink(url)
		must(t, err)
		defer db.Close()
		ctx, cancel := context.WithTimeout(t.Context(), callTimeout)
		defer cancel()
		return db.Ping(ctx) == nil
	})
}

func TestTheModesForAPoolerWork(t *testing.T) {
	server := testbed.StartPostgres(t, "fsync=off")
	for _, mode := range []string{"exec", "simple_protocol"} {
		t.Run(mode, func(t *testing.T) {
			open := func(t *testing.T) *Store {
				return node(t, t.TempDir(), settingsFor(server.NewDatabase(t)+"&default_query_exec_mode="+mode)).waitUntilUp(t)
			}
			storetest.Run(t, func(t *testing.T) storetest.Store { return open(t) })
			s := open(t)
			must(t, errors.Join(
				s.sites.ChangeRecord("a.example", func(site.Record) (*site.Record, error) { return &site.Record{Domain: "a.example"}, nil }),
				s.sites.ChangeUsage("a.example", oneCredit().Apply),
				s.sites.books.owe(oneCredit()),
				s.applyRetention(t.Context(), s.link.Load()),
			))
			testbed.Eventually(t, "the debt to be settled", func() bool {
				return count(t, strings.Split(s.settings.Load().URL, "&")[0], "riskgate_usage WHERE usage->>'spent' = '2'") == 1
			})
		})
	}
}
