package policy_test

import (
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/policy"
)

func decide(p policy.Policy, userAgent, line string, proof evaluate.Proof, rate int) string {
	method, path, _ := strings.Cut(line, " ")
	r := httptest.NewRequest(method, path, nil)
	r.Header.Set("User-Agent", userAgent)
	evidence := new(evaluate.Engine).Validate(&evaluate.Request{Method: method, Header: r.Header, Proof: proof, Rates: evaluate.Rates{Alike: rate}})
	outcome := p.Decide(policy.Input{Evidence: &evidence, Request: r, Path: path})
	return strings.TrimSpace(string(outcome.Decision) + " " + string(outcome.Retry))
}

func TestAPresetOpensOnlyWhatItsClientsNeed(t *testing.T) {
	for preset, test := range map[policy.Preset]struct{ userAgent, needed, others string }{
		"feeds":      {"Miniflux/2.2", "GET /|GET /blog/feed/|GET /index.xml|HEAD /episodes/1.mp3", "POST /feed"},
		"previews":   {"Twitterbot/1.0", "GET /post/1|GET /card.png", "POST /login"},
		"monitors":   {"Uptime-Kuma/1.23", "HEAD /|GET /healthz", "DELETE /"},
		"webhooks":   {"Stripe/1.0", "POST /webhooks/stripe|POST /paypal/ipn", "POST /login|GET /webhooks|POST /hooks/..;/login"},
		"git":        {"git/2.39", "GET /a/b.git/info/refs|POST /a/b/git-upload-pack|PUT /a.git/info/lfs/objects/1", "GET /a/b/blame/main/x|POST /login"},
		"registries": {"containerd/1.7", "GET /v2/|HEAD /v2/a/manifests/1|PATCH /v2/a/blobs/uploads/1|POST /token", "GET /|GET /v2x|POST /login"},
		"packages":   {"npm/10 node/v20", "GET /left-pad", "PUT /left-pad"},
		"ai":         {"GPTBot/1.2", "GET /", "POST /"},
		"apps":       {"Shop/4 CFNetwork/1494 Darwin/23.4.0", "POST /api/cart", ""},
		"text":       {"Lynx/2.9.0 libwww-FM/2.14", "GET /|POST /search", ""},
	} {
		p := policy.Default()
		p.Allowed = []policy.Preset{preset}
		for line := range strings.SplitSeq(test.needed, "|") {
			if without, with := decide(policy.Default(), test.userAgent, line, evaluate.Proof{}, 1), decide(p, test.userAgent, line, evaluate.Proof{}, 1); without == "allow" || with != "allow" {
				t.Errorf("%s, %s: %s without the preset and %s with it", preset, line, without, with)
			}
			if got := decide(p, "curl/8", line, evaluate.Proof{}, 1) + ", " + decide(p, test.userAgent, line, evaluate.Proof{}, 1201); got != "block, block too_fast" {
				t.Errorf("%s, %s: another client, and this one over its rate: %s", preset, line, got)
			}
		}
		for _, line := range strings.FieldsFunc(test.others, func(r rune) bool { return r == '|' }) {
			if got := decide(p, test.userAgent, line, evaluate.Proof{}, 1); got != "block" {
				t.Errorf("%s, %s: %s", preset, line, got)
			}
		}
	}
}

func TestCrawlersAndPlayers(t *testing.T) {
	const google, player = "Googlebot/2.1", "AppleCoreMedia/1.0.0"
	proven, pending, forged := evaluate.Proof{State: evaluate.Proven}, evaluate.Proof{State: evaluate.Pending}, evaluate.Proof{State: evaluate.Disproven}
	signed := evaluate.Proof{State: evaluate.Proven, Signed: true}
	with := func(change func(*policy.Policy)) policy.Policy {
		p := policy.Default()
		change(&p)
		return p
	}
	plain, required := policy.Default(), with(func(p *policy.Policy) { p.TokenRequired, p.BlockChallenged = true, true })
	allowAI := with(func(p *policy.Policy) { p.Allowed = []policy.Preset{"ai"} })
	strict := with(func(p *policy.Policy) {
		p.Allowed, p.Blocked = []policy.Preset{"ai"}, []policy.Preset{"search", "ai", "signed"}
	})
	for name, test := range map[string]struct{ got, want string }{
		"verified, at any rate":    {decide(required, google, "POST /", proven, 9999), "allow"},
		"pending":                  {decide(required, google, "GET /", pending, 1), "challenge unproven"},
		"pending, for robots.txt":  {decide(plain, google, "GET /robots.txt", pending, 1), "allow"},
		"forged":                   {decide(plain, google, "GET /", forged, 1), "block"},
		"unprovable, at the rate":  {decide(plain, google, "GET /", evaluate.Proof{}, 300), "allow"},
		"unprovable, over it":      {decide(plain, google, "GET /", evaluate.Proof{}, 301), "block too_fast"},
		"unprovable, posting":      {decide(plain, google, "POST /", evaluate.Proof{}, 1), "block"},
		"verified AI":              {decide(plain, "GPTBot/1", "GET /", proven, 1), "block"},
		"verified AI, allowed":     {decide(allowAI, "GPTBot/1", "GET /", proven, 9999), "allow"},
		"forged AI, allowed":       {decide(allowAI, "GPTBot/1", "GET /", forged, 1), "block"},
		"blocked beats allowed":    {decide(strict, "GPTBot/1", "GET /", proven, 1), "block"},
		"blocked beats exemptions": {decide(strict, google, "GET /robots.txt", proven, 1), "block"},
		"signed":                   {decide(required, "node", "POST /", signed, 9999), "allow"},
		"signed, blocked":          {decide(strict, "node", "GET /", signed, 1), "block"},
		"a player, on a video":     {decide(plain, player, "GET /clip.MP4", evaluate.Proof{}, 1), "allow"},
		"a player, on a page":      {decide(plain, player, "GET /page", evaluate.Proof{}, 1), "challenge"},
		"a player, token required": {decide(required, player, "GET /clip.mp4", evaluate.Proof{}, 1), "block"},
	} {
		if test.got != test.want {
			t.Errorf("%s: got %s, want %s", name, test.got, test.want)
		}
	}
}
