//go:build unix

package e2e

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/live"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

// incident is a burst from one network, and a partner's script that is refused, among a site's readers.
// The operator works at the first node.
type incident struct {
	t     *testing.T
	nodes []*testbed.Caddy
	site  string
	// subnet is the first three numbers of the burst's addresses.
	subnet, partner string
	// lookedFor is the folder that the burst asks for.
	lookedFor string
}

var partnersScript = header{"User-Agent": "python-requests/2.32.3"}

const reader = "192.0.2.200"

func (i incident) network() string { return i.subnet + ".0/24" }

func (i incident) send(node *testbed.Caddy, method, path, address string, client header) string {
	return node.Send(request{Method: method, URL: "http://" + i.site + ":" + node.Port + path, Header: from(address, client)}).Outcome()
}

func (i incident) begin(size int) {
	for n := range size {
		node := i.nodes[n%len(i.nodes)]
		outcome := i.send(node, "GET", fmt.Sprint(i.lookedFor, "/", n), fmt.Sprint(i.subnet, ".", 1+n%4), chrome)
		equal(i.t, "the burst", outcome, "app")
	}
	last := i.nodes[len(i.nodes)-1]
	equal(i.t, "a reader", i.send(last, "GET", "/", reader, chrome), "app")
	equal(i.t, "the partner", i.send(last, "POST", "/hooks/orders", i.partner, partnersScript), "block")
	testbed.Eventually(i.t, "the first node to have the last one's history", func() bool {
		return len(i.nodes[0].History("ip/"+i.partner)) > 0
	})
}

func (i incident) checkItIsOver(by string) {
	t := i.t
	for _, node := range i.nodes {
		testbed.Eventually(t, "the ban and the admission", func() bool {
			return i.send(node, "GET", "/", i.subnet+".99", chrome) == "block" &&
				i.send(node, "POST", "/hooks/orders", i.partner, partnersScript) == "app"
		})
		equal(t, "a reader", i.send(node, "GET", i.lookedFor+"/1", reader, chrome), "app")
		equal(t, "the partner, elsewhere", i.send(node, "POST", "/admin", i.partner, partnersScript), "block")
		equal(t, "its script, from elsewhere", i.send(node, "POST", "/hooks/orders", reader, partnersScript), "block")

		bans := decode[live.List](t, riskgateSays(t, node, "rules", i.network(), "--json")).Rules
		if len(bans) != 1 {
			t.Fatalf("the bans: %+v", bans)
		}
		equal(t, "the ban", fmt.Sprint(bans[0].Until.Sub(bans[0].Created), " ", bans[0].Note), time.Hour.String()+" a scraper")
		contains(t, "who made it", bans[0].By, by)
	}
}

// runInBrowser signs in as the task says: by Link, or by Key with no JavaScript.
func (i incident) runInBrowser(task object) {
	task["Partner"] = i.partner
	report := drive[struct {
		Faults                       []string
		Network, Path, Preview, List string
	}](i.t, "runIncident", []object{task})[0]
	equal(i.t, "faults", fmt.Sprint(report.Faults), "[]")
	equal(i.t, "the top network and its top path", report.Network+" "+report.Path, i.network()+" "+i.lookedFor+"/*")
	contains(i.t, "the preview", report.Preview, "20 requests from 4 addresses", "may be people")
	contains(i.t, "the list", report.List, i.network(), "a scraper", i.partner+", exact path /hooks/orders, method POST")
}

func (i incident) runInTerminal(since time.Time) {
	says := func(args ...string) string { return riskgateSays(i.t, i.nodes[0], args...) }
	firstRow := func(table string) string { return strings.Fields(strings.Split(table, "\n")[1])[5] }
	network := firstRow(says("top", "networks", "--since", since.Format(time.RFC3339Nano)))
	equal(i.t, "the top network", network, i.network())
	equal(i.t, "its top path", firstRow(says("top", "paths", network)), i.lookedFor+"/*")
	contains(i.t, "its requests", says("history", network), i.lookedFor+"/29")
	contains(i.t, "the ban", says("ban", network, "--for", "1h", "--note", "a scraper", "--yes"), "30 requests from 4 addresses")
	contains(i.t, "what is refused", says("history", "--path", "/hooks", "--decision", "block"), i.partner)
	says("admit", i.partner, "--path", "/hooks/orders", "--method", "POST", "--for", "forever")
}

// runBothWays then waits to be told of a crowd, once.
func runBothWays(t *testing.T, nodes []*testbed.Caddy, site string, signIn object, by string, hook *alertReceiver) {
	first := incident{t, nodes, site, "198.51.100", "192.0.2.50", "/diff"}
	first.begin(20)
	first.runInBrowser(signIn)
	first.checkItIsOver(by)

	second := incident{t, nodes, site, "203.0.113", "192.0.2.51", "/blame"}
	began := time.Now()
	second.begin(30)
	second.runInTerminal(began)
	second.checkItIsOver("")

	equal(t, "messages before the crowd", hook.heard("/ops"), "")
	startScraper(t, 25, anyPage, chrome, nodes...)
	hook.await("/ops", "begun")
	for _, node := range nodes {
		waitForCrowd(t, node, "on")
	}
	equal(t, "messages of the crowd", strings.Count(hook.heard("/ops"), "crowd"), 1)
}

func TestAnIncidentIsRunWithNoFileEdited(t *testing.T) {
	t.Parallel()
	hook := startAlertReceiver(t)
	c, link := startProxyCommand(t, nil, "riskgate", "proxy", "--trusted-proxies", "127.0.0.1", "--alert", hook.URL+"/ops")
	signIn := object{"Root": "http://127.0.0.1:" + c.Port2, "Link": link}
	runBothWays(t, []*testbed.Caddy{c}, "site.test", signIn, "dashboard link", hook)
}

func TestAnIncidentIsRunOnTwoNodes(t *testing.T) {
	t.Parallel()
	hook, redis := startAlertReceiver(t), testbed.StartRedis(t)
	cfg := apiConfig(fmt.Sprintf("sink postgres %s\nstate redis %s {\n%s\n}\nalert %s/ops\n%s",
		testbed.StartPostgres(t, "fsync=off").NewDatabase(t), redis.RedisURL(), patient, hook.URL, siteWith()))
	nodes := []*testbed.Caddy{start(t, cfg), start(t, cfg)}
	secret := apiOf(t, nodes[0]).addKey("site.test", `{"name":"On call"}`).Secret
	runBothWays(t, nodes, "site.test", object{"Root": "http://127.0.0.1:" + nodes[0].Port2, "Key": secret}, "On call", hook)
}
