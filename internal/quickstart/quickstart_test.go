package quickstart

import (
	"strings"
	"testing"
)

func TestFlagsBecomeLinesOrAClearError(t *testing.T) {
	for _, test := range []struct {
		flags Flags
		want  string
	}{
		{Flags{To: "3000"}, "reverse_proxy localhost:3000\n"},
		{Flags{To: "http://app:3000/"}, "reverse_proxy http://app:3000\n"},
		{Flags{To: "unix//run/app.sock"}, "reverse_proxy unix//run/app.sock\n"},
		{Flags{To: "app:8080"}, "http://:8080 {\n\triskgate {"},
		{Flags{To: "app", Listen: "[::1]:81"}, "http://:81 {\n\tbind ::1\n"},
		{Flags{To: "app", Domains: []string{"example.com"}}, "\nhttps://example.com {"},
		{Flags{To: "app", Domains: []string{"example.com"}, Listen: "8443"}, "\nhttps://example.com:8443 {"},
		{Flags{To: "app", Apps: []string{"mediawiki /w"}, Allow: []string{"git"}, Monitor: true}, "monitor\n\t\tapp mediawiki /w\n\t\tallow friendly git\n"},
		{Flags{To: "app", Dashboard: "off"}, "reverse_proxy app\n}\nEND"},
		{Flags{To: "app", Dashboard: "9000"}, "http://:9000 {\n\tbind 127.0.0.1\n\triskgate_api"},
		{Flags{To: "app", Dashboard: ":9000"}, "http://:9000 {\n\triskgate_api"},
		{Flags{To: "app", Metrics: "9100"}, "http://:9100 {\n\tbind 127.0.0.1\n\troute {\n\t\tmetrics /metrics"},
		{Flags{To: "app", Metrics: ":9100"}, "http://:9100 {\n\troute {"},
		{Flags{To: "app", Metrics: "off"}, "riskgate_api\n}\nEND"},
		{Flags{To: "app", Metrics: "on"}, `--metrics "on" must be a port`},
		{Flags{To: "app", Metrics: "8787"}, "--dashboard and --metrics cannot both have port 8787"},
		{Flags{To: "9100", Metrics: "9100"}, "another with --metrics"},
		{Flags{To: "app", Listen: "81"}, "http://:81 {\n\triskgate {"},
		{Flags{To: "app", Domains: []string{"a.test", "b.test", "A.test"}}, "\t\tsite a.test b.test\n\t}\n}\n\nhttps://a.test, https://b.test {"},
		{Flags{To: "app", Block: []string{"ai", "seo"}}, "allow friendly\n\t\tblock ai seo\n"},
		{Flags{To: "app", Alerts: []string{"smtp://mail/?to=a,b", "{env.HOOK}"}}, "alert `smtp://mail/?to=a,b`\n\t\talert `{env.HOOK}`\n"},
		{Flags{To: "app", Alerts: []string{"https://hook/hunter2`\nrespond x"}}, "--alert takes one URL"},
		{Flags{To: "app", Block: []string{"everyone"}}, `unknown preset "everyone"`},
		{Flags{}, "--to localhost:3000"},
		{Flags{To: "localhost:3000/blog"}, "with no path"},
		{Flags{To: "https://ann:hunter2@app"}, "or password, such as"},
		{Flags{To: "99999"}, "--to must be"},
		{Flags{To: "0"}, "--to must be"},
		{Flags{To: "app", Resolvers: []string{"127.0.0.1"}}, "such as 127.0.0.1:53"},
		{Flags{To: "app", Resolvers: []string{"off", "127.0.0.1:53"}}, "off alone"},
		{Flags{To: "app", Resolvers: []string{"[::1]:53", "127.0.0.1:53"}}, "resolvers [::1]:53 127.0.0.1:53\n"},
		{Flags{To: "app:99999"}, "--to must be"},
		{Flags{To: "app {\nrespond x"}, "--to must be"},
		{Flags{To: "localhost:8080"}, "another with --listen"},
		{Flags{To: "8787"}, "another with --dashboard"},
		{Flags{To: "app", Listen: ":8787"}, "cannot both have port 8787"},
		{Flags{To: "app", Listen: "example.com"}, "must be a port"},
		{Flags{To: "app", Domains: []string{"https://example.com"}}, "only a host name"},
		{Flags{To: "app", Apps: []string{"wordpres"}}, "wordpress"},
		{Flags{To: "app", Apps: []string{"cgit /a }"}}, "must be a plain path"},
		{Flags{To: "app", Allow: []string{"everyone"}}, `unknown preset "everyone"`},
		{Flags{To: "app", TrustedProxies: []string{"cloudflare"}}, "or private_ranges"},
		{Flags{To: "app", DataDir: "{$HOME}"}, "--data-dir cannot"},
	} {
		plan, err := NewPlan(test.flags)
		var got string
		if err != nil {
			got = err.Error()
		} else {
			got = plan.Caddyfile() + "END"
		}
		if !strings.Contains(got, test.want) || strings.Contains(got, "hunter2") {
			t.Errorf("%+v: want %q in:\n%s", test.flags, test.want, got)
		}
	}
}
