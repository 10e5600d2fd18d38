//go:build unix

package e2e

import (
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

// driven lets in the browser of these tests, which the challenge rightly finds out.
const driven = "weight AutomationTool 0"

// drive runs tasks of one kind in drive.mjs, and returns a report for each.
func drive[Report any](t testing.TB, kind string, tasks any) (reports []Report) {
	t.Helper()
	testbed.NodeModule(t, "playwright-core")
	job, err := json.Marshal(map[string]any{"Kind": kind, "Tasks": tasks, "Chromium": testbed.ChromiumPath(t), "Flags": testbed.ChromiumFlags(t)})
	must(t, err)
	driver := exec.CommandContext(t.Context(), testbed.Program(t, "nodejs", "node"), "drive.mjs", string(job))
	var problems strings.Builder
	driver.Env, driver.Stderr = append(os.Environ(), "DISPLAY="+testbed.Display(t)), &problems
	output, err := driver.Output()
	if err != nil {
		t.Fatalf("%v\n%s", err, &problems)
	}
	must(t, json.Unmarshal(output, &reports))
	return reports
}

type solveTask struct {
	URL, Prelude string
	Slowdown     int
	Settle       bool
}

type solveReport struct {
	Steps     []struct{ Value, At float64 }
	Announced []string
	Work      float64 // milliseconds
}

func cores(n string) string {
	return `Object.defineProperty(Navigator.prototype, "hardwareConcurrency", {get: () => ` + n + `});`
}

func TestTheChallengeSolvesInSparseBrowsers(t *testing.T) {
	// Plain HTTP has no WebCrypto. The policies are those of a proxy in front, which the page cannot replace.
	c, site, _ := twoSites(t, "http", `
		header /no-workers >Content-Security-Policy "default-src 'self'; worker-src 'none'"
		header /trusted-types >Content-Security-Policy "default-src 'self'; require-trusted-types-for 'script'"
		reverse_proxy 127.0.0.1:$PORT2
	}
	http://:$PORT2 {
	`+gate("token required", driven), config{})
	tasks := []solveTask{
		{URL: site + "/", Prelude: `if (crypto.subtle) throw 1; delete window.WebAssembly`},
		{URL: site + "/", Prelude: `delete window.Worker`},
		{URL: site + "/", Prelude: `window.Worker = class { postMessage() {} terminate() {} }`},
		{URL: site + "/", Prelude: cores("1")},
		{URL: site + "/", Prelude: cores("3")},
		{URL: site + "/", Prelude: cores("128")},
		{URL: site + "/", Prelude: cores("undefined")},
		{URL: site + "/no-workers"},
		{URL: site + "/trusted-types"},
	}
	for i, report := range drive[solveReport](t, "solve", tasks) {
		if want := []string{"This takes a moment and needs nothing from you.", "Done. Opening the page…"}; !slices.Equal(report.Announced, want) {
			t.Errorf("%v announced %q", tasks[i], report.Announced)
		}
	}
	equal(t, "challenges solved", int(c.Metric("riskgate_challenges_total", "solved")), len(tasks))
}

func TestTheHardestLevelOnASlowDeviceShowsTrueProgress(t *testing.T) {
	_, site, _ := twoSites(t, "http", "riskgate {\ntoken required\ndifficulty 8\n"+driven+"\n}", config{})
	// Chromium slows only the page's own thread, so there must be no workers.
	report := drive[solveReport](t, "solve", []solveTask{{URL: site, Prelude: cores("1"), Slowdown: 6}})[0]
	t.Logf("solved in %.1f s", report.Work/1000)
	last := report.Steps[len(report.Steps)-1]
	if len(report.Steps) < 32 || last.Value != 64 {
		t.Fatalf("the bar moved %d times and ended at %v of 64", len(report.Steps), last.Value)
	}
	// Chance alone moves it this far from the truth less than once in 100,000 runs.
	for _, step := range report.Steps {
		if shown, elapsed := step.Value/64, 1-(last.At-step.At)/report.Work; shown < elapsed-0.35 || shown > elapsed+0.35 {
			t.Errorf("the bar showed %.0f%% after %.0f%% of the time", 100*shown, 100*elapsed)
		}
	}
}

// BenchmarkChallenge times the default work in Chromium. Run it with -benchtime 1x.
func BenchmarkChallenge(b *testing.B) {
	c := start(b, config{Site: "riskgate {\ntoken required\n" + driven + "\n}"})
	reports := drive[solveReport](b, "solve", slices.Repeat([]solveTask{{URL: "http://site.test:" + c.Port, Settle: true}}, 21))
	slices.SortFunc(reports, func(x, y solveReport) int { return cmp.Compare(x.Work, y.Work) })
	b.ReportMetric(reports[0].Work, "min-ms")
	b.ReportMetric(reports[10].Work, "median-ms")
	b.ReportMetric(reports[20].Work, "max-ms")
	b.ReportMetric(0, "ns/op")
}

type inspectTask struct {
	URL, Locale, Scheme, Until, Press, Screenshot string
	Width                                         int
}

type inspectReport struct {
	Violations        []string
	Overflows, Styled bool
	Focused, Tree     string
}

// With RISKGATE_SCREENSHOTS set to a folder, this also saves a picture of each view.
func TestThePagesAreAccessible(t *testing.T) {
	c, site, _ := twoSites(t, "https", "riskgate /check {\ndifficulty 6\ntoken required\n}\n"+
		gate(driven, "contact help@example.com", rule("closed", "block", "path /block"), rule("quick", "challenge", "path /failed"),
			rule("hourly", "limit 1 1h site", "path /limit"), rule("open", "allow", "path /limit")), config{})
	equal(t, "the one request in the limit", c.Get(site+"/limit", chrome).Outcome(), "app")
	pages := []struct{ path, until, tree string }{
		{"check", `progress[value$="0"]:not([value="0"]), progress[value="64"]`, `progressbar "Progress"`},
		{"failed", "button", `button "Try again"`},
		{"block", "a", `link "help@example.com"`},
		{"limit", "a", "Try again in 60 min."},
	}
	var tasks []inspectTask
	var trees []string
	for _, view := range []inspectTask{
		{Width: 1280, Scheme: "light", Locale: "en-US"}, {Width: 1280, Scheme: "dark", Locale: "ja"},
		{Width: 320, Scheme: "light", Locale: "ar"}, {Width: 375, Scheme: "dark", Locale: "en-US"}, {Width: 320, Scheme: "dark", Locale: "ta"},
	} {
		for _, page := range pages {
			view.URL, view.Until, view.Press = site+"/"+page.path, page.until, map[string]string{"failed": "Enter"}[page.path]
			if folder := os.Getenv("RISKGATE_SCREENSHOTS"); folder != "" {
				view.Screenshot = filepath.Join(folder, fmt.Sprintf("%s-%d-%s.png", page.path, view.Width, view.Scheme))
			}
			tasks, trees = append(tasks, view), append(trees, page.tree)
		}
	}
	for i, report := range drive[inspectReport](t, "inspect", tasks) {
		if len(report.Violations) > 0 || report.Overflows || !report.Styled || tasks[i].Press != "" && report.Focused != "BUTTON" {
			t.Errorf("%+v: %+v", tasks[i], report)
		}
		if tasks[i].Locale == "en-US" {
			contains(t, tasks[i].URL, report.Tree, trees[i], "heading", "Request ID")
		}
	}
}
