package page

import (
	"html"
	"net/http/httptest"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"
)

func TestEveryLanguageIsComplete(t *testing.T) {
	if len(languages()) < 35 {
		t.Errorf("only %d languages", len(languages()))
	}
	for _, language := range languages() {
		for field, text := range reflect.ValueOf(language.Text).Fields() {
			if text.String() == "" {
				t.Errorf("%s lacks %s", language.Lang, field.Name)
			}
		}
		if got := Negotiate(language.Lang); got != language {
			t.Errorf("asking for %s gives %s", language.Lang, got.Lang)
		}
	}
}

func TestTheWaitIsRoundedUpAndShownInEveryLanguage(t *testing.T) {
	for wait, want := range map[time.Duration]struct{ number, unit string }{
		1500 * time.Millisecond:    {"2", "s"},
		time.Minute:                {"60", "s"},
		91 * time.Second:           {"2", "min"},
		time.Hour:                  {"60", "min"},
		23*time.Hour + time.Second: {"24", "h"},
	} {
		if got := Negotiate("en").tryAgainIn(wait); got != "Try again in "+want.number+" "+want.unit+"." {
			t.Errorf("%v: %s", wait, got)
		}
		for _, language := range languages() {
			if got := language.tryAgainIn(wait); !strings.Contains(got, want.number) || strings.Contains(got, "%") {
				t.Errorf("%v in %s: %s", wait, language.Lang, got)
			}
		}
	}
}

func TestNegotiate(t *testing.T) {
	for accept, want := range map[string]string{
		"": "en", "*": "en", "nonsense;;q=x": "en", "is": "en", "tl": "fil", "iw": "he", "fa-AF": "fa", "ms-MY": "ms", "id": "id", "de-CH": "de", "pt-BR,pt;q=0.9": "pt", "pt-PT": "pt", "es-419": "es",
		"zh-CN": "zh-Hans", "zh-TW": "zh-Hant", "zh-HK": "zh-Hant", "en;q=0.2, fr;q=0.8": "fr", "sv,de;q=0.5": "de", "uk,ru;q=0.9": "uk",
		"ja," + strings.Repeat("en-GB;q=0.1,", 1000): "ja",
	} {
		if got := Negotiate(accept).Lang; got != want {
			t.Errorf("%.30q gives %s, want %s", accept, got, want)
		}
	}
}

func load(t *testing.T, content string, isChallenge bool) (*Template, error) {
	path := filepath.Join(t.TempDir(), "page.html")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return Load(path, isChallenge)
}

func TestMistakesInAPageShowAtLoad(t *testing.T) {
	const solver = `{{template "solver" .}}`
	for content, want := range map[string]string{
		"":                        "is empty",
		"<h1>No solver</h1>":      "add " + solver,
		solver + "\n{{.Signals}}": "page.html:2",
		solver + "\n\n{{if}}":     "page.html:3",
		solver + "\ncaf\xe9":      "page.html:2 is not UTF-8",
		solver + strings.Repeat(" ", maxTemplateSize-len(solver)+1): "over the limit",
	} {
		if _, err := load(t, content, true); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q: got %v, want %q", content, err, want)
		}
	}
	if _, err := load(t, solver+strings.Repeat(" ", maxTemplateSize-len(solver)), true); err != nil {
		t.Error(err)
	}
}

func TestAPageThatFailsLaterGivesWayToTheBuiltInOne(t *testing.T) {
	page, err := load(t, `{{if eq .Lang "de"}}{{.Challenge.Token}}{{end}}ours`, false)
	if err != nil {
		t.Fatal(err)
	}
	response := httptest.NewRecorder()
	err = page.Serve(response, 403, &Data{Language: Negotiate("de"), RequestID: "the-id"}, nil)
	if body := response.Body.String(); err == nil || response.Code != 403 || !strings.Contains(body, "the-id") || strings.Contains(body, "ours") {
		t.Errorf("error %v, status %d, body %s", err, response.Code, body)
	}
}

func TestContactLinks(t *testing.T) {
	for contact, want := range map[string]string{
		"help@example.com": "mailto:help@example.com", "mailto:help@example.com": "mailto:help@example.com",
		"https://example.com/help": "https://example.com/help", "javascript:alert(1)": "", "Call 555 0100": "",
	} {
		if got := (&Data{Contact: contact}).ContactURL(); got != want {
			t.Errorf("%s links to %q", contact, got)
		}
	}
}

func TestAPhoneNumberReadsLeftToRightInArabic(t *testing.T) {
	for _, number := range []string{"+971 4 123 4567", "(555) 010-0199", "٠٥٥ ١٢٣ ٤٥٦٧"} {
		response := httptest.NewRecorder()
		err := BuiltIn().Serve(response, 403, &Data{Language: Negotiate("ar"), Contact: "اتصل على " + number + " صباحًا"}, nil)
		if page := html.UnescapeString(response.Body.String()); err != nil || !strings.Contains(page, `<bdi dir="ltr">`+number+"</bdi>") {
			t.Errorf("%s: %v\n%s", number, err, page)
		}
	}
}

func TestOnlyTheCurrentVersionOfAFileIsCachedForGood(t *testing.T) {
	for url, want := range map[string]string{fileURL("page.css"): "immutable", Prefix + "page.css": "no-cache", Prefix + "page.css?v=old": "no-cache"} {
		response := httptest.NewRecorder()
		if !ServeFile(response, httptest.NewRequest("GET", url, nil), "page.css") || !strings.HasSuffix(response.Header().Get("Cache-Control"), want) {
			t.Errorf("%s: %v", url, response.Header())
		}
	}
}

func TestABasePathIsAPlainPrefix(t *testing.T) {
	for path, want := range map[string]bool{
		"": true, "/": true, "/wiki": true, "/~ann/my.wiki/": true,
		"wiki": false, "//evil.example": false, "/a/../b": false, "/a b": false, "/wiki/*": false, "/wiki/.riskgate/": false, "https://a.example/wiki": false,
	} {
		if err := CheckBasePath(path); (err == nil) != want {
			t.Errorf("%q: %v", path, err)
		}
	}
}
