package policy_test

import (
	"testing"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/policy"
)

func TestASiteCanBeFoundAndQuotedWithoutBeingTrainedOn(t *testing.T) {
	for client, own := range map[string]policy.Preset{
		"GPTBot/1.2": "ai-training", "CCBot/2.0": "ai-training", "ChatGPT-User/1.0 GPTBot/1.2": "ai-training",
		"OAI-SearchBot/1.0": "ai-search", "Claude-SearchBot/1.0": "ai-search", "MistralAI-Index/1.0": "ai-search", "ExaBot/1.0": "ai-search",
		"ChatGPT-User/1.0": "ai-assistants", "Perplexity-User/1.0": "ai-assistants", "MistralAI-User/1.0": "ai-assistants",
	} {
		for _, preset := range []policy.Preset{"ai", "ai-training", "ai-search", "ai-assistants"} {
			isOwn := preset == own || preset == "ai"
			if got := ask(allowing(preset), client, "GET /post", evaluate.Request{}); got == "allow" != isOwn {
				t.Errorf("allow %s, %s: %s", preset, client, got)
			}
			p := allowing("ai")
			p.Blocked = []policy.Preset{preset}
			if got := ask(p, client, "GET /post", evaluate.Request{}); got == "block" != isOwn {
				t.Errorf("block %s, %s: %s", preset, client, got)
			}
		}
	}
}

func TestHarvestersMayUseAnyLibrary(t *testing.T) {
	for line, isNeeded := range map[string]bool{
		"GET /oai/request?verb=ListRecords&metadataPrefix=oai_dc": true, "GET /cgi/oai2?verb=Identify": true, "POST /index.php/jam/oai": true,
		"GET /iiif/2/ark:%2F12%2Fa/info.json": true, "GET /img/a%2Fb.jp2/0,0,512,512/256,/0/default.jpg": true, "GET /items/7/manifest": true,
		"GET /": false, "GET /?verb=Search": false, "POST /login?verb=Identify": false, "POST /login.php/oai": false, "GET /iiif/../admin": false,
	} {
		for _, client := range []string{"curl/8.5.0", "python-requests/2.32", "Java/17.0.2", "OAIHarvester/2.0", ""} {
			without, with := ask(allowing(), client, line, evaluate.Request{}), ask(allowing("harvesters"), client, line, evaluate.Request{})
			if without == "allow" || with == "allow" != isNeeded {
				t.Errorf("%s by %q: %s without the preset, and %s with it", line, client, without, with)
			}
		}
	}
}

func TestAPresetGives300RequestsAMinuteOrFourTimesThat(t *testing.T) {
	for client, limit := range map[string]int{"UptimeRobot/2.0": 300, "pip/24.0": 1200} {
		for rate, want := range map[int]string{limit: "allow", limit + 1: "block too_fast"} {
			facts := evaluate.Request{Rates: evaluate.Rates{Alike: rate}}
			if got := ask(allowing("monitors", "packages"), client, "GET /", facts); got != want {
				t.Errorf("%s at %d: %s", client, rate, got)
			}
		}
	}
}

func TestWikipediasCitationFetchersArePreviews(t *testing.T) {
	const chrome = "Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15_7) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/132.0.0.0 Safari/537.36 "
	for _, name := range []string{"Citoid/WMF", "ZoteroTranslationServer/WMF"} {
		if got := ask(allowing("previews"), chrome+name+" (mailto:noc@wikimedia.org)", "GET /post", evaluate.Request{}); got != "allow" {
			t.Errorf("%s: %s", name, got)
		}
	}
}

func TestTheAPIPresetIsForProgramsWithCredentials(t *testing.T) {
	const script = "python-requests/2.32"
	for _, test := range []struct {
		client, line string
		isLetIn      bool
	}{
		{script, "GET /api/a Authorization:token", true},
		{"", "PUT /a X-Api-Key:1", true},
		{script, "GET /socket?token=1 Upgrade:websocket", true},
		{"GitHub-Hookshot/1", "POST /in X-Hub-Signature-256:1", true},
		{firefox, "GET /api/a Authorization:Bearer Sec-Fetch-Site:cross-site", true},
		{script, "GET /api/a", false},
		{script, "GET /a?token=", false},
		{script, "GET /socket Sec-WebSocket-Key:1", false},
		{firefox, "GET /reset?token=1 Accept:text/html", false},
		{firefox, "POST /save X-CSRF-Token:1 Sec-Fetch-Site:same-origin", false},
	} {
		without := ask(allowing(), test.client, test.line, evaluate.Request{})
		with := ask(allowing("api"), test.client, test.line, evaluate.Request{})
		if without == "allow" || with == "allow" != test.isLetIn {
			t.Errorf("%s by %q: %s without the preset, and %s with it", test.line, test.client, without, with)
		}
		hasty := evaluate.Request{Rates: evaluate.Rates{Alike: 1201, Address: 1201}}
		if got := ask(allowing("api"), test.client, test.line, hasty); test.isLetIn && got != "block too_fast" {
			t.Errorf("%s by %q, over its rate: %s", test.line, test.client, got)
		}
		closed := allowing("api")
		closed.Blocked = []policy.Preset{"api"}
		if got := ask(closed, test.client, test.line, evaluate.Request{}); got != without {
			t.Errorf("%s by %q, under block api: %s", test.line, test.client, got)
		}
	}
}
