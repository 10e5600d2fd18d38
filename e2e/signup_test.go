package e2e

import (
	"fmt"
	"net"
	"slices"
	"strings"
	"testing"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

// everyKey carries a key in each family's header.
func everyKey(secret string) header {
	return header{"Authorization": "Bearer " + secret, "X-Api-Key": secret, "API-KEY": secret, "Content-Type": "application/json"}
}

func (s *server) post(path string, body any) *testbed.Response {
	s.t.Helper()
	text, isText := body.(string)
	if !isText {
		text = encode(body)
	}
	return s.call(request{Method: "POST", URL: path, Body: text, Header: everyKey(key)})
}

type signupRisk struct {
	Email, Action, Suggestion string
	RequestID                 string `json:"request_id"`
	Valid                     bool
	Score                     int
	Policy                    map[string]int
	Factors                   []struct {
		Code   string
		Weight int
	}
}

func (r signupRisk) String() string {
	return strings.TrimSpace(fmt.Sprint(r.Action, " ", r.Valid, r.Score, r.Factors, r.Suggestion))
}

func (s *server) risk(path string, body any) signupRisk {
	s.t.Helper()
	return decode[signupRisk](s.t, s.post(path, body).Text)
}

func TestTheTrialShieldPage(t *testing.T) {
	s := serve(t, apiConfig(siteWith("credits 0", "block_email rival.example")))
	quick := s.risk("/v1/decision", object{"email": "support@mailinator.com", "ip": "203.0.113.10", "policy": object{"challenge_threshold": 55, "block_threshold": 80}})
	equal(t, "the quick decision", fmt.Sprint(quick, quick.Policy), "block true 80 [{disposable_email 70} {role_email 10}] map[block_threshold:80 challenge_threshold:55]")
	equal(t, "History by the email", s.History("user_hid/Support@mailinator.com")[0].RequestID.String(), quick.RequestID)
	lacks(t, "History", s.admin("GET", "export/ip/203.0.113.10", "").Text, "mailinator")

	for want, body := range map[string]object{
		"allow true 0 []":                              {"email": "ann@example.com", "ip": "::ffff:192.0.2.1", "user_agent": chrome["User-Agent"]},
		"block true 90 [{automation_tool 90}]":         {"email": "bob@example.com", "user_agent": "curl/8.5.0"},
		"challenge true 25 [{email_typo 25}]gmail.com": {"email": "cy@gmial.com", "policy": object{"challenge_threshold": 20}},
		"allow true 70 [{disposable_email 70}]":        {"email": "di@yopmail.com", "policy": object{"challenge_threshold": 90}},
		"block true 40 [{new_domain 40}]":              {"email": "ed@example.com", "domain_age_days": 0, "policy": object{"block_threshold": 30}},
		"block true 100 [{blocked_email 100}]":         {"email": "flo@rival.example"},
		"block false 90 [{invalid_email 90}]":          {"email": "not an address"},
	} {
		equal(t, encode(body), s.risk("/v1/decision", body).String(), want)
	}
	equal(t, "an email alone", s.risk("/v1/email/check", object{"email": " Info@Example.com ", "domain_age_days": 400}).String(), "true 10 [{role_email 10}]")
	batch := decode[struct{ Results []signupRisk }](t, s.post("/v1/batch/check", object{"emails": []any{"ann@example.com", 7, "x@yopmail.com"}}).Text)
	equal(t, "a batch", fmt.Sprint(batch.Results), "[true 0 [] false 90 [{invalid_email 90}] true 70 [{disposable_email 70}]]")

	for _, mistake := range [][2]any{
		{"/v1/email/check", "{"}, {"/v1/email/check", object{}}, {"/v1/signup/score", object{"email": 7}}, {"/v1/email/check", object{"email": "a@b.test", "domain_age_days": -1}},
		{"/v1/batch/check", object{"emails": []string{}}}, {"/v1/batch/check", object{"emails": slices.Repeat([]string{"a@b.test"}, 201)}},
		{"/v1/decision", object{"email": "a@b.test", "policy": object{"challenge_threshold": 90, "block_threshold": 10}}},
	} {
		equal(t, fmt.Sprintf("%.80v", mistake), problem(s.post(mistake[0].(string), mistake[1])), "400 validation_error")
	}
	equal(t, "the demo, by default", problem(s.post("/api/public/try-risk", object{"email": "a@b.test"})), "404 not_found")
}

func TestSignupsPerAddressAndMailbox(t *testing.T) {
	s := serve(t, apiConfig(siteWith()))
	score := func(address, ip string) int {
		return s.risk("/v1/signup/score", object{"email": address, "ip": ip}).Score
	}
	var again, crowd, aliases []int
	for i := range 6 {
		again = append(again, score("ann@example.com", "192.0.2.1"))
		crowd = append(crowd, score(fmt.Sprintf("clerk%d@example.com", i), "192.0.2.2"))
		aliases = append(aliases, score("bobbytables"[:i+1]+"."+"bobbytables"[i+1:]+"@gmail.com", fmt.Sprint("198.51.100.", i)))
	}
	equal(t, "scores", fmt.Sprint(again, crowd, aliases), "[0 0 0 0 0 0] [0 0 0 0 30 33] [0 30 45 57 57 57]")
}

func TestThePublicDemo(t *testing.T) {
	dns := testbed.StartDNS(t)
	cfg := apiConfig(siteWith())
	cfg.Resolver, cfg.Sites = dns.Address, ":$PORT2 {\nriskgate_api {\npublic_demo\n}\n}"
	s := serve(t, cfg)
	try := func(ip string) *testbed.Response {
		return s.call(request{Method: "POST", URL: "/api/public/try-risk", Body: `{"email":"info@acme.test"}`, Header: from(ip, curl)})
	}
	for range 10 {
		equal(t, "a try", decode[signupRisk](t, try(berlin).Text).Score, 10)
	}
	equal(t, "the eleventh", problem(try(berlin)), "429 rate_limited")
	equal(t, "someone else", problem(try(tokyo)), "200")
	equal(t, "DNS questions", dns.Questions(), 0)
}

func TestTheSMTPProbe(t *testing.T) {
	mail := testbed.StartSMTP(t)
	silent, err := net.Listen("tcp", "127.0.0.2:"+mail.Port) // It accepts, and never greets.
	must(t, err)
	defer silent.Close()
	dns := testbed.StartDNS(t, "mx.test. A 127.0.0.1", "silent.test. A 127.0.0.2", "example.com. MX 10 mx.test.", "open.test. MX 10 mx.test.",
		"backup.test. MX 10 silent.test.", "backup.test. MX 20 mx.test.")
	dns.Ignore("slow.test")
	probing := func(options string) config {
		cfg := apiConfig(siteWith() + "smtp_port " + mail.Port + "\n" + options)
		cfg.Resolver = dns.Address
		return cfg
	}
	s := serve(t, probing(""))
	probe := func(body object) string {
		got := decode[map[string]any](t, s.post("/v1/smtp/confirm", body).Text)
		return fmt.Sprint(got["status"], " ", got["smtp_code"], " ", got["mx_hosts"], " ", got["reason"])
	}
	contains(t, "by default", probe(object{"email": "ann@example.com"}), "unknown", "private")
	equal(t, "what the server heard", mail.Transcript(), "")

	s.Reload(probing("allow_private_targets 127.0.0.0/8"))
	for want, body := range map[string]object{
		"undeliverable 550 [mx.test]":                  {"email": "person@example.com", "from_email": "verify@yourdomain.com", "timeout_ms": 6000, "max_mx_hosts": 2},
		"deliverable 250 [mx.test]":                    {"email": "ann@example.com"},
		"catch_all 250":                                {"email": "anyone@open.test"},
		"unknown 451 [mx.test] greylisted":             {"email": "grey@example.com"},
		"unknown 550 [mx.test]":                        {"email": "wary@example.com"},
		"undeliverable <nil> [] the domain takes no":   {"email": "ann@nothing.test"},
		"unknown <nil> [] DNS did not answer":          {"email": "ann@slow.test", "timeout_ms": 200},
		"deliverable 250 [silent.test mx.test]":        {"email": "ann@backup.test", "timeout_ms": 3000},
		"unknown <nil> [silent.test]":                  {"email": "ann@backup.test", "timeout_ms": 1000, "max_mx_hosts": 1},
		"unknown <nil> [mx.test] the mail server does": {"email": "zoë@example.com"},
	} {
		if got := probe(body); !strings.HasPrefix(got, want) {
			t.Errorf("%v: got %s, want %s", body, got, want)
		}
	}
	for _, body := range []object{
		{"email": "ann@example.com>\r\nDATA"}, {"email": "\"a\r\nDATA\"@example.com"}, {"email": "ann@example.com", "from_email": "a@b.test\nDATA"},
		{"email": "ann@example.com", "timeout_ms": 0}, {"email": "ann@example.com", "max_mx_hosts": 99},
	} {
		equal(t, encode(body), problem(s.post("/v1/smtp/confirm", body)), "400 validation_error")
	}
	contains(t, "the transcript", mail.Transcript(), "MAIL FROM:<verify@yourdomain.com>", "EHLO site.test", "QUIT")
	lacks(t, "the transcript", mail.Transcript(), "DATA")
}

func TestVerifenceEmailScans(t *testing.T) {
	lists := "email_list trusted " + testbed.WriteFile(t, "trusted.txt", "\ufeffyopmail.com\r\n") + "\nemail_list role " + testbed.WriteFile(t, "roles.txt", "Gatekeeper")
	s := serve(t, apiConfig(siteWith("credits 600", "block_email eve@example.com")+lists))
	for address, want := range map[string]string{
		"test@mailinator.com":    `"verdict":"flag","flags":["disposable"],"suggestion":null`,
		"gnail@gmial.com":        `"verdict":"flag","flags":["typo"],"suggestion":"gmail.com"`,
		"ann@example.com":        `"verdict":"ok","flags":[],"suggestion":null`,
		"admin@yahoo.com":        `"verdict":"flag","flags":["role_account","free_provider","public_domain"],"suggestion":null`,
		"Eve+1@example.com":      `"verdict":"flag","flags":["custom_block"],"suggestion":null`,
		"gatekeeper@yopmail.com": `"verdict":"flag","flags":["role_account","free_provider","public_domain"],"suggestion":null`,
	} {
		equal(t, address, s.post("/v1/scan/email", object{"email": address}).Text, `{"email":"`+address+`",`+want+`,"credits_used":1}`+"\n")
	}
	full := slices.Repeat([]string{"ann@example.com", "nonsense"}, 250)
	for _, body := range []any{object{"email": "nonsense"}, object{}, "{", object{"emails": append(full, "a@b.test")}} {
		equal(t, fmt.Sprintf("%.40v", body), problem(s.post("/v1/scan/email", body)), "422 validation_error")
	}
	contains(t, "a batch", s.post("/v1/scan/email", object{"emails": full}).Text, `"credits_used":500`, `"flags":["invalid"]`)
	equal(t, "another", problem(s.post("/v1/scan/email", object{"emails": full})), "402 insufficient_credits")
	equal(t, "balance", s.balance(), 94)
}
