package pass

import (
	"net/http"
	"net/netip"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/internal/client/probe"
	"github.com/riskgate/caddy-riskgate/internal/state"
)

var (
	noon = time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)
	jar  = Jar{Site: "a.example", Secure: true}
)

func sent(cookies ...*http.Cookie) Cookies {
	r := http.Request{Header: http.Header{}}
	for _, cookie := range cookies {
		r.AddCookie(cookie)
	}
	return TakeCookies(r.Header)
}

func TestTheLifeOfAPass(t *testing.T) {
	keeper := NewKeeper([]string{"secret"}, state.NewMemory(state.DefaultCapacity))
	solved, timed := keeper.Grant(jar, uuid.New(), time.Hour, 0, noon), keeper.GrantTimed(jar, noon)
	for name, test := range map[string]struct {
		cookies          Cookies
		after            time.Duration
		token            evaluate.Token
		waiting, renewed bool
	}{
		"none":                                 {nil, 0, evaluate.TokenNone, false, false},
		"on a slow clock":                      {sent(solved), -time.Minute, evaluate.TokenValid, false, false},
		"half used":                            {sent(solved), 30 * time.Minute, evaluate.TokenValid, false, false},
		"nearly expired":                       {sent(solved), time.Hour - time.Second, evaluate.TokenValid, false, true},
		"expired":                              {sent(solved), time.Hour, evaluate.TokenExpired, false, false},
		"timed, too early":                     {sent(timed), Wait - time.Second, evaluate.TokenNone, true, false},
		"timed":                                {sent(timed), Wait, evaluate.TokenTimed, false, false},
		"both":                                 {sent(timed, solved), Wait, evaluate.TokenValid, false, false},
		"timed, before the clock was set back": {sent(timed), -time.Hour, evaluate.TokenExpired, false, false},
		"timed, posing as solved":              {sent(&http.Cookie{Name: solved.Name, Value: timed.Value}), Wait, evaluate.TokenInvalid, false, false},
	} {
		held := keeper.Check(jar, test.cookies, netip.Addr{}, noon.Add(test.after))
		if held.Token != test.token || held.Waiting != test.waiting || (held.Renewal != nil) != test.renewed {
			t.Errorf("%s: %+v", name, held)
		}
	}
}

func TestCookieAttributes(t *testing.T) {
	for jar, want := range map[Jar]string{
		{Site: "a"}:               "riskgate_pass=v; Path=/; Max-Age=60; HttpOnly; SameSite=Lax",
		{Site: "a", Secure: true}: "__Host-riskgate_pass=v; Path=/; Max-Age=60; HttpOnly; Secure; SameSite=None",
		{Site: "a", Named: true}:  "riskgate_pass_ca978112=v; Path=/; Max-Age=60; HttpOnly; SameSite=Lax",
	} {
		if got := jar.Cookie(solvedKind, "v", time.Minute).String(); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestTakeCookiesLeavesTheRestAlone(t *testing.T) {
	for _, test := range []struct{ before, after []string }{
		{[]string{`a="x y";b=é; c`}, []string{`a="x y";b=é; c`}},
		{[]string{"riskgate_pass=1"}, nil},
		{[]string{"riskgate_pass=1; a=riskgate_pass=2;b= 3; __Host-riskgate_wait=4"}, []string{"a=riskgate_pass=2;b= 3"}},
		{[]string{"a=1", "riskgate_from=2", "my_riskgate_pass=3"}, []string{"a=1", "my_riskgate_pass=3"}},
	} {
		header := http.Header{"Cookie": test.before}
		if TakeCookies(header); !reflect.DeepEqual(header["Cookie"], test.after) {
			t.Errorf("%q became %q", test.before, header["Cookie"])
		}
	}
}

func TestAnArrivalIsRestoredOnlyOnItsOwnReload(t *testing.T) {
	arrival := func(query, referer, site string) Arrival {
		return Arrival{Header: http.Header{"Referer": {referer}, "Sec-Fetch-Site": {site}}, Path: "/page", Query: query}
	}
	cookies := sent(arrival("id=1", "https://search.example/?q=a;b", "cross-site").Remember())
	for name, test := range map[string]struct {
		Arrival
		referer, site string
	}{
		"the reload":     {arrival("id=1", "https://a.example/page?id=1", "same-origin"), "https://search.example/?q=a;b", "cross-site"},
		"another page":   {arrival("id=2", "https://a.example/page?id=1", "same-origin"), "https://a.example/page?id=1", "same-origin"},
		"from elsewhere": {arrival("id=1", "https://b.example/", "same-site"), "https://b.example/", "same-site"},
	} {
		if test.Restore(cookies, "a.example"); test.Header.Get("Referer") != test.referer || test.Header.Get("Sec-Fetch-Site") != test.site {
			t.Errorf("%s: %v", name, test.Header)
		}
	}
}

func TestADoubtfulBrowsersPassIsShortAndIsNotRenewed(t *testing.T) {
	keeper := NewKeeper([]string{"secret"}, state.NewMemory(state.DefaultCapacity))
	tells := (&probe.Report{Renderer: "SwiftShader", NoVersions: true}).Tells("")
	cookie := keeper.Grant(jar, uuid.New(), 24*time.Hour, tells, noon)
	held := keeper.Check(jar, sent(cookie), netip.Addr{}, noon.Add(59*time.Minute))
	if cookie.MaxAge != 3600 || held.Token != evaluate.TokenValid || held.Renewal != nil {
		t.Errorf("%v gives %+v", cookie, held)
	}
}

func TestAPassIsRenewedAsItWasSet(t *testing.T) {
	keeper := NewKeeper([]string{"secret"}, state.NewMemory(state.DefaultCapacity))
	now := Jar{Site: "a.example", Secure: true, PassDomain: "a.example"}
	for want, then := range map[string]Jar{
		"__Host-riskgate_pass=; Path=/; Max-Age=3600; HttpOnly; Secure; SameSite=None":                            {Site: "a.example", Secure: true},
		"__Host-riskgate_pass_framed=; Path=/; Max-Age=3600; HttpOnly; Secure; SameSite=None; Partitioned":        {Site: "a.example", Secure: true, Framed: true},
		"__Secure-riskgate_pass_shared=; Path=/; Domain=a.example; Max-Age=3600; HttpOnly; Secure; SameSite=None": {Site: "www.a.example", Secure: true, PassDomain: "a.example"},
	} {
		held := keeper.Check(now, sent(keeper.Grant(then, uuid.New(), time.Hour, 0, noon)), netip.Addr{}, noon.Add(59*time.Minute))
		if held.Renewal == nil || strings.Replace(held.Renewal.String(), held.Renewal.Value, "", 1) != want {
			t.Errorf("got %v, want %s", held.Renewal, want)
		}
	}
	shared := sent(keeper.Grant(now, uuid.New(), time.Hour, 0, noon))
	for elsewhere, want := range map[Jar]evaluate.Token{{Site: "a.example"}: evaluate.TokenNone, {Site: "a.example", PassDomain: "b.example"}: evaluate.TokenInvalid} {
		if held := keeper.Check(elsewhere, shared, netip.Addr{}, noon); held.Token != want {
			t.Errorf("%+v: %s", elsewhere, held.Token)
		}
	}
}
