package caddymodule

import (
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig"
	_ "github.com/caddyserver/caddy/v2/modules/standard"
)

var update = flag.Bool("update", false, "rewrite the JSON fixture")

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func adapt(text string) ([]byte, error) {
	config, _, err := caddyconfig.GetAdapter("caddyfile").Adapt([]byte(text), map[string]any{"filename": "Caddyfile"})
	return config, err
}

func provision(t *testing.T, config []byte) error {
	var parsed caddy.Config
	must(t, json.Unmarshal(config, &parsed))
	parsed.Logging = &caddy.Logging{Logs: map[string]*caddy.CustomLog{"default": {BaseLog: caddy.BaseLog{Level: "PANIC"}}}}
	return caddy.Validate(&parsed)
}

func TestEveryOptionHasItsJSON(t *testing.T) {
	text, err := os.ReadFile("testdata/everything.caddyfile")
	must(t, err)
	config, err := adapt(string(text))
	must(t, err)
	var got bytes.Buffer
	must(t, json.Indent(&got, append(config, '\n'), "", "\t"))
	if *update {
		must(t, os.WriteFile("testdata/everything.json", got.Bytes(), 0o600))
	}
	want, err := os.ReadFile("testdata/everything.json")
	must(t, err)
	if got.String() != string(want) {
		t.Errorf("the JSON differs from testdata/everything.json:\n%s", &got)
	}
}

// In each case, the line that ends with ! is the mistake.
func TestAMistakeNamesItsLineAndTheFix(t *testing.T) {
	global := func(lines string) string { return "{\nriskgate {\n" + lines + "\n}\n}\n:8080 {\nriskgate\n}" }
	site := func(lines string) string { return ":8080 {\n" + lines + "\n}" }
	gate := func(lines string) string { return site("riskgate {\n" + lines + "\n}") }
	for text, want := range map[string]string{
		site("riskgate valdate!"):      "did you mean validate?",
		site("riskgate monitor!"):      "on a line of its own",
		site("riskgate validate now!"): "too many arguments",
		site("riskgate_api key!"):      "keys belong to a site",

		gate("monitor\ntreshold 1 2!"):                                "did you mean thresholds?",
		gate("colour blue!"):                                          "use one of",
		gate("thresholds 80 55!"):                                     "challenge below the block",
		gate("thresholds 0 80!"):                                      "use token required",
		gate("thresholds 55!"):                                        "like: thresholds 55 80",
		gate("thresholds low high!"):                                  "like: thresholds 55 80",
		gate("token requird!"):                                        "did you mean required?",
		gate("token optional\ntoken required!"):                       "given twice",
		gate("monitor yes!"):                                          "monitor [on|off]",
		gate("monitor {!\noff\n}"):                                    "monitor [on|off]",
		gate("weight tor 10!"):                                        "did you mean Tor?",
		gate("weight Tor 101!"):                                       "from 0 to 100",
		gate("record none block!"):                                    "stands alone",
		gate("headers Riskgate-Scor!"):                                "did you mean score?",
		gate("headers none score!"):                                   "stands alone",
		gate("crowd yes!"):                                            "auto, on, off",
		gate("capacity 0!"):                                           "auto, off, or a number from 1 to 100000",
		gate("capacity on!"):                                          "auto, off, or a number from 1 to 100000",
		site("riskgate_auth {\ncapacity auto!\n}"):                    "has no capacity",
		site("riskgate_auth {\ncapacity 5!\n}"):                       "has no capacity",
		site("riskgate_auth {\nproxy nginx!\n}"):                      "envoy",
		site("riskgate_auth on!"):                                     "takes only a matcher",
		site("riskgate_auth {\nuser form name!\n}"):                   "unknown option",
		gate("on_error challenge!"):                                   "allow, block",
		gate("difficulty 40!"):                                        "from 1 to 8",
		gate("difficulty 0!"):                                         "like: difficulty 4",
		gate("block_status 200!"):                                     "from 400 to 599",
		gate("pass_lifetime 5s!"):                                     "from 1m0s",
		gate("contact Ann Smith!"):                                    "quotes",
		gate("site https://example.com!"):                             "no scheme",
		gate("block_page /no/such/page!"):                             "no such file",
		gate("rule all allow!"):                                       "has no matchers",
		gate("rule r deny {!\npath /\n}"):                             "allow, challenge, block",
		gate("rule r 20 {!\npath /\n}"):                               "+<n>",
		gate("rule r +200 {!\npath /\n}"):                             "from -100 to 100",
		gate("rule r limit 10 {!\npath /\n}"):                         "a number and a window",
		gate("rule r limit ten 1m {!\npath /\n}"):                     "not a number of requests",
		gate("rule r limit 10 60 {!\npath /\n}"):                      "not a duration",
		gate("rule r limit 0 1m {!\npath /\n}"):                       "limit 0 is out of range",
		gate("rule r limit 10 2d {!\npath /\n}"):                      "window 48h0m0s is out of range",
		gate("rule r limit 10 1m ip {!\npath /\n}"):                   "client, address, network",
		gate("rule r block 10 1m {!\npath /\n}"):                      "limit <n> <window>",
		gate("rule allow {!\npath /\n}"):                              "rule <name>",
		gate("rule r allow {!\npaht /\n}"):                            "paht",
		gate("rule r allow {!\npath_regexp (\n}"):                     "missing closing )",
		gate("rule r allow {!\nclient_ip 1.2.3\n}"):                   "1.2.3",
		gate("rule r allow {!\nexpression 1 +\n}"):                    "compiling CEL",
		gate("rule r allow {!\n`{riskgate.scor} > 1`\n}"):             "did you mean score?",
		gate("rule r allow {\npath /\n}\nrule r block {!\npath /\n}"): "its own name",

		site("riskgate_api {\nfamilies sheildlabs!\n}"):          "did you mean shieldlabs?",
		global("allow_private_targets intranet!"):                "like 10.0.0.0/8",
		global("truncate_addresses 24!"):                         "like: truncate_addresses",
		global("truncate_addresses 48 24!"):                      "from 0 to 32",
		global("site a.test {\ncredits 10 weekly!\n}"):           "like: credits 10000 [monthly]",
		global("site a.test {\ncredits -1!\n}"):                  "from 0 to",
		global("site a.test {\nrate_limit 60!\n}"):               "like: rate_limit 60 1m",
		global("site a.test {\nrate_limit 60 2d!\n}"):            "a second to a day",
		global("site a.test {\nnotify blocks!\n}"):               "allow, challenge, block",
		global("site a.test {\ncallback http://a.test/hook!\n}"): "allow_private_targets",

		gate("user form email!"):                                   "write riskgate risk",
		gate("guesses 0 15m!"):                                     "from 1 to 100",
		site("riskgate risk {\nuser email!\n}"):                    "user form <field>",
		site("riskgate risk {\nuser from email!\n}"):               "form",
		site("riskgate risk {\noutcome successful cookie!\n}"):     "cookie <name>",
		site("riskgate risk {\noutcome successful cookie a b!\n}"): "cookie <name>",
		site("riskgate risk {\nuser xml wp.getPosts[0]!\n}"):       "an XML path is like",
		site("riskgate risk {\npassword from pwd!\n}"):             "form",
		site("riskgate risk {\noutcome failed!\n}"):                "outcome failed status 401",
		site("riskgate risk {\noutcome failed 401!\n}"):            "status <code>",
		site("riskgate risk {\noutcome success status 200!\n}"):    "successful",
		global("site a.test {\norigins a.test!\n}"):                "like https://example.com",

		gate("form {!\nsignup\n}"):                         "signup needs email",
		gate("form {\nmail from!\n}"):                      "did you mean email?",
		global("email_list throwaway list.txt!"):           "disposable",
		global("email_list disposable caddyfile_test.go!"): "is not a domain",
		global("content_model caddyfile_test.go!"):         "caddy riskgate train",
		global("site a.test {\nblock_email ann@!\n}"):      "neither an address nor a domain",

		global("secret short!"):                             "openssl rand",
		global("secret {env.RISKGATE_TEST_UNSET}!"):         "set the variable",
		global("data_dir {env.RISKGATE_TEST_UNSET}!"):       "set the variable",
		global("mmdb /no/such.mmdb!"):                       "correct the path",
		global("mmdb caddyfile_test.go!"):                   "not a whole mmdb file",
		global("sink embedde!"):                             "did you mean embedded?",
		global("sink file!"):                                "sink file <path>",
		global("sink log\nsink log!"):                       "same destination",
		global("sink embedded {\nmax_size 1MB!\n}"):         "8MB or more",
		global("sink embedded {\nmax_age soon!\n}"):         "like: max_age 30d",
		global("ip_list toor list.txt!"):                    "did you mean tor?",
		global("ip_list tor /no/such.txt!"):                 "correct the path",
		global("ip_list tor caddyfile_test.go!"):            "not a list",
		global("feeds all!"):                                "use one of default",
		global("signature_agent agent.example!"):            "like https://agent.example",
		gate("allow feed!"):                                 "did you mean feeds?",
		gate("allow ai\nblock ai!"):                         "both allowed and blocked",
		gate("high_rate 0!"):                                "a minute>|off",
		global("state disk!"):                               "state memory",
		global("resolvers 1.1.1.1!"):                        "address and port",
		global("defaults {\nsite a.example!\n}"):            "unknown option",
		global("site a.example, b.example!"):                "or comma",
		global("site a.example\nsite b.example A.example!"): "name each host once",
		global("site a.example {\nsecret_key!\n}"):          "secret_key <key>",
		global("site a.example {\nsecret_key k\n}\nsite b.example {\nsecret_key k!\n}"): "give each site its own",
		"{\nriskgate\nriskgate!\n}": "merge the blocks",
	} {
		line := strings.Count(text[:strings.Index(text+"\n", "!\n")], "\n") + 1
		text = strings.Replace(text, "!\n", "\n", 1)
		config, err := adapt(text)
		if err == nil {
			err = provision(t, config)
		}
		if err == nil || !strings.Contains(err.Error(), want) || !regexp.MustCompile(fmt.Sprintf(`Caddyfile:%d\b`, line)).MatchString(err.Error()) {
			t.Errorf("%s\n got %v\nwant %q at line %d", text, err, want, line)
		}
	}
}

func TestJSONMistakesAreReportedTogether(t *testing.T) {
	err := provision(t, []byte(`{"apps":{"riskgate":{"secrets":["hunter2"],"defaults":{"difficulty":99,"rules":[{"name":"r"},{"name":"l","score":5,"limit":{}}]},"sites":[{"domain":""}]}}}`))
	for _, want := range []string{"16 characters", "difficulty 99", "rule r needs", "write two rules", "not a host name"} {
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("got %v, want %q and no secret", err, want)
		}
	}
}
