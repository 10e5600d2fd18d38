package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/riskgate/caddy-riskgate/internal/admin"
	"github.com/riskgate/caddy-riskgate/internal/records"
)

func TestFindingTheNetworkBehindABurst(t *testing.T) {
	s := serve(t, apiConfig(siteWith()))
	for i := range 30 {
		s.Get(fmt.Sprint("/wiki/diff/", i), from(fmt.Sprint("45.9.9.", i), curl))
	}
	s.Get("/Admin//users", from("45.9.10.1", chrome))
	s.Get("/", from("192.0.2.1", curl.With("User-Agent", "evil\u009b2J\u202ebot/1.0")))

	networks := s.cli("top", "networks", "--since", "1h")
	t.Log("\n" + networks)
	firstRow := func(table string) string { return strings.Join(strings.Fields(strings.Split(table, "\n")[1]), " ") }
	contains(t, "the first network", firstRow(networks), "31 96.9% 1 0 30 AS41378")
	contains(t, "where in it", firstRow(s.cli("top", "networks", "--asn", "41378")), "30 96.8% 0 0 30 45.9.9.0/24")
	contains(t, "what it asked for", s.cli("top", "paths", "45.9.9.0/24"), " /wiki/diff/*\n")
	lacks(t, "the clients", s.cli("top", "clients")+s.cli("top", "clients", "--json"), "\u009b", "\u202e")
	for arguments, want := range map[string]int{
		"45.9.9.0/24": 30, "45.9.0.0/16 --client chrome": 1, "/admin": 1, "--path /wiki --method get --signal automationtool": 30,
		"--path / --exact": 1, "--until 1h": 0,
	} {
		found := s.cli(append([]string{"history", "--json", "-n", "99"}, strings.Fields(arguments)...)...)
		equal(t, arguments, strings.Count(found, `"RequestID"`), want)
	}
	for arguments, want := range map[string]string{
		"history 45.9.9": "not an address", "history --country UK": "write GB", "history --signal automation": "try AutomationTool",
		"top people": "cannot be ranked", "top paths --path a": "must start with /", "history --path=": "it is empty",
	} {
		output, err := s.Command(append([]string{"riskgate"}, strings.Fields(arguments)...)...).CombinedOutput()
		if err == nil || !strings.Contains(string(output), want) {
			t.Errorf("%s: %v: %s", arguments, err, output)
		}
	}

	first := decode[admin.Top](t, s.admin("GET", "top/paths?limit=1", "").Text).Rows[0]
	query := first.Filter.Values().Encode()
	page := decode[records.Page](t, s.admin("GET", "history?limit=20&"+query, "").Text)
	rest := decode[records.Page](t, s.admin("GET", "history?cursor="+page.NextCursor.String()+"&"+query, "").Text)
	equal(t, "a row's requests", fmt.Sprint(len(page.Snapshots), len(rest.Snapshots)), "20 10")
	equal(t, "their export", strings.Count(s.admin("GET", "export?"+query, "").Text, "\n"), 30)
	equal(t, "as a list", len(rows(t, s.admin("GET", "latest?path=/admin", ""))), 1)
	equal(t, "with an identifier", len(rows(t, s.admin("GET", "history/ip/45.9.9.1?path=/admin", ""))), 0)
	for _, route := range []string{"history?contry=DE", "export?path=%zz", "top/paths?signal=none", "history/ip/45.9.9.1?q=45.9.9.2"} {
		equal(t, route, s.admin("GET", route, "").StatusCode, 400)
	}

	equal(t, "erasing by path", s.admin("DELETE", "history/ip/45.9.9.1?path=/admin", "").StatusCode, 400)
	equal(t, "what it left", len(rows(t, s.admin("GET", "history/ip/45.9.9.1", ""))), 1)
}

func TestSearchesSayWhatHistoryLacks(t *testing.T) {
	cfg := apiConfig(siteWith() + "truncate_addresses")
	cfg.Site = gate("record challenge block")
	s := serve(t, cfg)
	s.Get("/", from("192.0.2.77", curl))
	s.Get("/", from("192.0.2.78", chrome))
	contains(t, "top", s.cli("top", "addresses"), " 192.0.2.0/24\n", "out of history where the decision is allow")
	refusals := s.cli("history", "192.0.2.64/28", "--decision", "block")
	contains(t, "history", refusals, "curl", "covers all of 192.0.2.0/24")
	lacks(t, "history", refusals, "out of history")
}
