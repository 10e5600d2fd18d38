package e2e

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"net/http"
	"net/url"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

const (
	enquiry = "Hello, I ordered a lamp last week and it has not arrived. Could you check order 4471 for me?"
	advert  = "Buy cheap viagra and cialis online, no prescription needed! Best prices, discreet shipping. Order now: https://pills.example/buy"
)

type formVerdict struct {
	Score, Confidence float64
	Decision          string
	Categories        map[string]float64
	Signals           map[string]object
	Rules             []string `json:"rule_matches"`
}

func (s *server) check(path string, body any) formVerdict {
	s.t.Helper()
	return decode[struct{ Data formVerdict }](s.t, s.post(path, body).Text).Data
}

func contact(message string, metadata object) object {
	return object{"form_id": "contact", "form_data": object{"name": "Ann Lee", "message": message}, "metadata": metadata}
}

func TestTheFormShieldPage(t *testing.T) {
	s := serve(t, apiConfig(siteWith("credits 100", rule("abroad", "+10", `expression {riskgate.country} == "JP"`), "block_email rival.example")+cities(t)))
	example := s.check("/v1/check", object{"form_id": "contact-form", "form_data": object{"name": "John Smith", "message": "Hello, I'm interested in your product"},
		"metadata": object{"email": "john@example.com", "ip": "192.0.2.42", "user_agent": "Mozilla/5.0..."}})
	equal(t, "the example", fmt.Sprint(example.Decision, example.Score < 0.3, example.Signals["ip"], example.Signals["email"], example.Signals["content"]["language"], example.Rules),
		"allowtrue map[country_code:DE is_datacenter:false is_vpn:false risk:0] map[disposable:false domain:example.com risk:0]en[]")
	equal(t, "its cost", s.balance(), 99)
	equal(t, "its snapshot", s.History("ip/192.0.2.42")[0].CustomFields["form_id"], "contact-form")

	soon := time.Now().Add(-time.Minute)
	for _, test := range []struct {
		want string
		body object
	}{
		{"review[]", contact(advert, nil)},
		{"review[]", object{"form_id": "f", "form_data": object{"fields": []any{object{"value": advert}}, "n": 1}}},
		{"block[]", contact(enquiry, object{"honeypot_field": "x"})},
		{"allow[]", contact(enquiry, object{"honeypot_field": "", "form_loaded_at": soon.Unix()})},
		{"allow[]", contact(enquiry, object{"form_loaded_at": soon.UnixMilli(), "turnstile_token": "0.cannot.be-checked"})},
		{"review[]", contact(enquiry, object{"email": "ann@yopmail.com"})},
		{"review[]", contact(enquiry, object{"turnstile_token": "forged"})},
		{"block[abroad block_email]", contact(enquiry, object{"email": "ann@rival.example", "ip": tokyo})},
	} {
		got := s.check("/v1/check", test.body)
		equal(t, encode(test.body), fmt.Sprint(got.Decision, got.Rules), test.want)
	}
	// A busy machine can take longer than a person would, so this is tried again.
	testbed.Eventually(t, "a form that is sent at once to be doubted", func() bool {
		return s.check("/v1/check", contact(enquiry, object{"form_loaded_at": time.Now().UnixMilli()})).Decision == "review"
	})
	if alone := s.check("/v1/check", object{"form_id": "f", "metadata": object{"ip": berlin}}); alone.Confidence >= example.Confidence {
		t.Errorf("an address alone gives confidence %v, and the example %v", alone.Confidence, example.Confidence)
	}
	equal(t, "an email alone", s.check("/v1/email", object{"email": "a@yopmail.com"}).Signals["email"]["disposable"], true)
	equal(t, "a text alone", s.check("/v1/content", object{"text": advert}).Categories["spam"] > 0.8, true)

	before := s.balance()
	for body, want := range map[string]string{
		`{"form_id":"f"}`: "422 MISSING_REQUIRED_DATA", `{"form_id":"f","form_data":{},"metadata":{"user_agent":"x"}}`: "422 MISSING_REQUIRED_DATA",
		`{"form_data":{"a":"b"}}`: "400 VALIDATION_ERROR", `{"form_id":"f","form_data":"b"}`: "400 VALIDATION_ERROR", `{`: "400 VALIDATION_ERROR",
	} {
		equal(t, body, problem(s.post("/v1/check", body)), want)
	}
	equal(t, "what mistakes cost", s.balance(), before)
	lacks(t, "the log and the disk", s.Log()+everythingIn(t, s.Dir), "viagra", "john@")
}

func TestAJSONBodyHoweverItWasSaved(t *testing.T) {
	s := serve(t, apiConfig(siteWith()))
	const body = "{\n\"form_id\": \"f\",\n\"form_data\": {\"message\": \"Grüße, ich möchte für Ihre Bestellung danken\"}\n}\n"
	var wide, latin []byte
	for _, r := range body {
		wide, latin = append(wide, byte(r), 0), append(latin, byte(r))
	}
	want := fmt.Sprint(s.check("/v1/check", body))
	for _, variant := range []string{"\ufeff" + body, strings.ReplaceAll(body, "\n", "\r\n"), strings.ReplaceAll(body, "\n", "\r"), "\xff\xfe" + string(wide)} {
		equal(t, fmt.Sprintf("%.20q", variant), fmt.Sprint(s.check("/v1/check", variant)), want)
	}
	equal(t, "with bytes that are not UTF-8", s.post("/v1/check", string(latin)).StatusCode, http.StatusOK)
}

func TestTurnstileTokens(t *testing.T) {
	s := serve(t, apiConfig(siteWith("turnstile_secret their-secret http://$APP/siteverify")))
	s.App.HandleFunc("POST /siteverify", func(w http.ResponseWriter, r *http.Request) {
		switch r.FormValue("secret") + " " + r.FormValue("remoteip") + " " + r.FormValue("response") {
		case "their-secret " + berlin + " 0.good":
			fmt.Fprint(w, `{"success":true,"error-codes":[],"hostname":"www.site.test"}`)
		case "their-secret " + berlin + " 0.elsewhere":
			fmt.Fprint(w, `{"success":true,"error-codes":[],"hostname":"notsite.test"}`)
		case "their-secret " + berlin + " 0.outage":
			w.WriteHeader(http.StatusBadGateway)
		default:
			w.WriteHeader(http.StatusBadRequest)
			fmt.Fprint(w, `{"success":false,"error-codes":["invalid-input-response"]}`)
		}
	})
	for token, want := range map[string]float64{"0.good": 0, "0.outage": 0, "0.bad": 0.6, "0.elsewhere": 0.6} {
		equal(t, token, s.check("/v1/check", object{"form_id": "f", "metadata": object{"ip": berlin, "turnstile_token": token}}).Score, want)
	}
	equal(t, "faults", s.Metric("riskgate_errors_total", "turnstile"), 1)
	s.WaitForLog("notsite.test")
}

// widgetToken does the widget's work for a page of site.test.
func (s *server) widgetToken(h header) string {
	s.t.Helper()
	call := func(name string, body object) object {
		return decode[object](s.t, s.Send(request{Method: "POST", URL: "/.riskgate/" + name, Header: h.With("Content-Type", "application/json"), Body: encode(body)}).Text)
	}
	challenge := call("puzzle", object{})["challenge"].(string)
	return call("token", object{"challenge": challenge, "nonces": testbed.SolveToken(challenge), "browser": object{"userAgent": h["User-Agent"]}})["token"].(string)
}

func (s *server) verify(token string, more object) object {
	s.t.Helper()
	body := object{"secret": key, "token": token}
	for name, value := range more {
		body[name] = value
	}
	response := s.call(request{Method: "POST", URL: "/v1/shield/siteverify", Body: encode(body)})
	equal(s.t, "status", response.StatusCode, 200)
	return decode[object](s.t, response.Text)
}

func TestSiteverify(t *testing.T) {
	s := serve(t, apiConfig(siteWith("credits 0", "rate_limit 1 1h")+cities(t)))
	token := s.widgetToken(from(berlin, fetch))
	equal(t, "another site's secret", fmt.Sprint(s.verify(token, object{"secret": otherKey})), "map[error-codes:[invalid-token] score:80 success:false]")
	human := s.verify(token, object{"email": "user@example.com", "text": "Hello, I'd like to get in touch...", "honeypot": ""})
	equal(t, "a person", fmt.Sprint(human["success"], human["score"].(float64) <= 30, human["geo"], human["hostname"], human["language"]), "true true map[asn:AS64500 country:DE]site.testen")
	bot := s.verify(s.widgetToken(from(tokyo, curl)), nil)
	equal(t, "a bot", fmt.Sprint(bot["success"], bot["score"], bot["geo"]), "false 90 map[asn:AS64502 country:JP]")

	for token, code := range map[string]string{token: "duplicate-token", "": "missing-token", "junk": "invalid-token", s.token("site.test", fetch): "invalid-token"} {
		got := s.verify(token, nil)
		equal(t, code, fmt.Sprint(got["success"], got["error-codes"]), "false ["+code+"]")
	}
	for _, more := range []object{{"email": "nonsense"}, {"email": object{}}, {"honeypot": "x"}, {"text": strings.Repeat("a", 70_000)}, {"text": strings.Repeat("a", 1<<20)}} {
		equal(t, fmt.Sprintf("%.30v", more), s.verify(s.widgetToken(fetch), more)["success"], false)
	}
	contains(t, "the site's count", s.admin("GET", "sites/site.test", "").Text, `"verifications":9`)

	s.Reload(apiConfig(siteWith()))
	own := s.widgetToken(fetch)
	for _, want := range []string{"allow", "review"} {
		equal(t, "our token in /v1/check", s.check("/v1/check", contact(enquiry, object{"turnstile_token": own})).Decision, want)
	}
}

func TestTheWidgetInRealBrowsers(t *testing.T) {
	inBrowsers(t, func(t *testing.T, open testbed.Browser) {
		cfg := apiConfig(siteWith("public_key pk_shop", "origins http://other.test:$PORT", "difficulty 1"))
		cfg.Site = "# no gate"
		s := serve(t, cfg)
		widget := `<div class="shield-widget" data-sitekey="pk_shop"></div>`
		s.App.Serve("/contact", html, `<script src="`+s.api+`/.riskgate/widget.js" async></script>`+afterLoad(
			`<form method=post action=/first target=sink><input type="hidden" name="shield-token" id="shield-token" />`+widget+`</form>
			<form method=post action=/second target=sink>`+widget+`</form><iframe name=sink></iframe>`, `(async () => {
				const send = (form) => new Promise((sent) => { document.querySelector("iframe").onload = sent; form.requestSubmit(); });
				const [first, second] = document.forms;
				await send(first);
				await send(first);
				await send(second);
				document.body.insertAdjacentHTML("beforeend", '<form method=post action=/late target=sink>`+widget+`</form>');
				const late = document.forms[2];
				const old = await new Promise((made) => late.addEventListener("shield-token", (event) => made(event.detail)));
				await new Promise((go) => setTimeout(go));
				const now = Date.now;
				Date.now = () => now() + 3600000;
				await send(late);
				fetch("/done?" + new URLSearchParams({old, cookies: document.cookie, stored: localStorage.length}));
			})()`))
		open(t, "http://other.test:"+s.Port+"/contact", testbed.Settings{})
		done := s.App.Last("/done").URL.Query()
		equal(t, "what it stored", done.Get("cookies")+done.Get("stored"), "0")
		for path, count := range map[string]int{"/first": 2, "/second": 1, "/late": 1} {
			equal(t, path, len(s.App.Requests(path)), count)
			for _, sent := range s.App.Requests(path) {
				form, err := url.ParseQuery(sent.Text)
				must(t, err)
				token := form.Get("shield-token")
				equal(t, path+": the token from an hour before", token == done.Get("old"), false)
				first := s.verify(token, nil)
				equal(t, path+": verified", fmt.Sprint(first["success"], first["hostname"], s.verify(token, nil)["success"]), "trueother.testfalse")
			}
		}
	})
}

func TestTheWidgetIsSmall(t *testing.T) {
	s := serve(t, apiConfig(siteWith()))
	zipped := s.Get(s.api+"/.riskgate/widget.js", chrome).Text
	_, err := gzip.NewReader(bytes.NewReader([]byte(zipped)))
	if must(t, err); len(zipped) >= 12_000 {
		t.Errorf("it is %d bytes gzipped", len(zipped))
	}
}

func TestAFormAtTheProxy(t *testing.T) {
	c := start(t, config{Site: gate("form {\nemail from\ntext subject message\nhoneypot website\n}")})
	send := func(contentType, body string, h header) *testbed.Response {
		return c.Send(request{Method: "POST", URL: "/contact", Body: body, Header: h.With("Content-Type", contentType, "Sec-Fetch-Site", "same-origin")})
	}
	good := url.Values{"from": {"ann@example.com"}, "message": {enquiry}, "website": {""}}.Encode()
	for _, test := range []struct{ contentType, body, want string }{
		{formType, good, "app"}, {formType, "from=mistyped&message=Hello", "app"},
		{"application/json", encode(object{"message": enquiry}) + " ", "app"}, {"application/json", `{"message":"My link is /a?b=1&website=c, thanks"}`, "app"},
		{formType, good + "&WEBSITE=x", "block"}, {formType, "subject=" + url.QueryEscape(advert), "challenge"}, {"application/json", encode(object{"message": advert}), "challenge"},
		{"multipart/form-data; boundary=b", "--b\r\nContent-Disposition: form-data; name=message\r\n\r\n" + advert + "\r\n--b--\r\n", "challenge"},
		{"application/json", `{"from":"Jo <jo@example.org>","website":false}`, "app"}, {formType, "from=Jo+%3Cx@yopmail.com%3E", "challenge"},
		{formType, good + "&from=x@yopmail.com", "challenge"},
	} {
		if equal(t, test.body, send(test.contentType, test.body, chrome).Outcome(), test.want); test.want == "app" {
			equal(t, "as the app got it", c.App.Last("/contact").Text, test.body)
		}
	}
	doubtful := "from=x@yopmail.com"
	equal(t, "after the page", send(formType, doubtful, with(c.EarnPass(send(formType, doubtful, chrome)))).Outcome(), "app")
	equal(t, "still marked", c.App.Last("/contact").Header.Get("Riskgate-Decision"), "challenge")
	equal(t, "too large", send(formType, "message="+strings.Repeat("a", 1<<20), chrome).StatusCode, 413)
	equal(t, "the form's page", c.Get("/contact?website=x", chrome).Outcome(), "app")
}

func TestTrainingOnYourOwnMessages(t *testing.T) {
	const ours, theirs = "Order cheap viagra online with discreet shipping, no prescription needed for the refill", "Is the blue lamp in stock? Could you check for me?"
	s := serve(t, apiConfig(siteWith()))
	unwanted := func(text string) float64 {
		return s.check("/v1/content", object{"text": text}).Signals["content"]["spam_probability"].(float64)
	}
	equal(t, "before", unwanted(ours) > 0.5 && unwanted(theirs) < 0.5, true)
	model, genuine := filepath.Join(s.Dir, "model.bin"), testbed.WriteFile(t, "genuine.txt", ours+" please\n")
	contains(t, "one kind alone", s.cli("train", model, "--genuine", genuine), "failed", "give both")
	contains(t, "training", s.cli("train", model, "--genuine", genuine, "--cold-email", testbed.WriteFile(t, "a.eml", "From: a@b.test\n\nHi. "+theirs)), "Learned 1 genuine and 1")
	s.Reload(apiConfig(siteWith() + "content_model " + model))
	equal(t, "after", unwanted(ours) < 0.5 && unwanted(theirs) > 0.5, true)
	equal(t, "what it knew already", unwanted("Best online casino bonus, 200 free spins, play now and win https://a.example") > 0.9, true)
}
