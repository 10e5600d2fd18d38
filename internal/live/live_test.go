package live

import (
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"runtime"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/site"
)

var (
	noon     = time.Date(2030, 1, 31, 12, 0, 0, 0, time.UTC)
	operator = Author{Name: "ann"}
	tenant   = Author{Name: "key support", Key: "k1", Site: "shop.test"}
)

type fataler interface{ Fatal(...any) }

func must(t fataler, err error) {
	if err != nil {
		t.Fatal(err)
	}
}

// draftOf reads such as "ban q=192.0.2.1&path=/a".
func draftOf(t fataler, text string) Draft {
	action, query, _ := strings.Cut(text, " ")
	values, err := url.ParseQuery(query)
	must(t, err)
	filter, err := history.ParseFilter(values, noon)
	must(t, err)
	return Draft{Action: Action(action), Filter: filter}
}

// ruleOf is the operator's, unless the text starts with "tenant ".
func ruleOf(t fataler, text string) Rule {
	author := operator
	if rest, isTenants := strings.CutPrefix(text, "tenant "); isTenants {
		text, author = rest, tenant
	}
	rule, err := NewRule(draftOf(t, text), author, noon)
	must(t, err)
	return rule
}

func add(t fataler, s *Set, text string) Rule {
	rule := ruleOf(t, text)
	_, err := s.Add(rule, noon)
	must(t, err)
	return rule
}

// inMemory has a file that it never writes.
func inMemory(rules ...Rule) *Set {
	s := read("/no/such/folder", noon)
	s.merge(rules, noon)
	return s
}

func requestOf(addr, path string) *Request {
	return &Request{
		Request:  history.Request{Addr: netip.MustParseAddr(addr), Site: "shop.test", Method: "GET", Client: "curl", Country: "DE"},
		SentPath: path,
	}
}

// decide returns the action of the rule that matches, or nothing.
func decide(s *Set, r *Request, now time.Time) Action {
	switch m := s.Match(r, now); {
	case m == nil:
		return ""
	case m.isBan:
		return Ban
	}
	return Admit
}

func TestWhichRuleDecides(t *testing.T) {
	for rules, want := range map[string]Action{
		"ban q=192.0.2.8":                                                      "",
		"ban q=192.0.2.7&site=other.test":                                      "",
		"ban q=192.0.2.7&path=/other; ban q=192.0.0.0/16":                      Ban,
		"ban q=192.0.2.7; admit q=192.0.2.7&path=/hook":                        Ban,
		"ban q=192.0.2.7; admit q=192.0.2.0/24":                                Ban,
		"ban q=192.0.2.0/24; admit q=192.0.2.7":                                Admit,
		"ban q=192.0.2.0/24; admit q=192.0.2.7&method=POST":                    Ban,
		"ban q=192.0.2.0/24; admit client=curl&path=/hook":                     Ban,
		"ban country=de; admit client=curl":                                    Ban,
		"ban country=de; admit q=192.0.2.0/24":                                 Admit,
		"ban q=ann; admit q=192.0.2.7":                                         Ban,
		"ban country=de; tenant admit q=192.0.2.7":                             Ban,
		"tenant ban country=de; tenant admit q=192.0.2.7":                      Admit,
		"tenant ban q=192.0.2.7; admit q=192.0.2.0/24":                         Ban,
		"ban client=curl; tenant ban q=192.0.2.0/24; tenant admit q=192.0.2.7": Ban,
	} {
		var all []Rule
		for text := range strings.SplitSeq(rules, "; ") {
			all = append(all, ruleOf(t, text))
		}
		r := requestOf("::ffff:192.0.2.7", "/hook")
		r.UserHID = "ann"
		if got := decide(inMemory(all...), r, noon); got != want {
			t.Errorf("%s: got %q, want %q", rules, got, want)
		}
	}
}

func TestOnlyAnOperatorsAdmitOfOneAddressLiftsAList(t *testing.T) {
	for text, want := range map[string]Action{
		"admit q=192.0.2.7": Admit, "admit q=192.0.2.0/24": "", "admit client=curl": "", "tenant admit q=192.0.2.7": "",
	} {
		r := requestOf("192.0.2.7", "/")
		r.IsListed = true
		if got := decide(inMemory(ruleOf(t, text)), r, noon); got != want {
			t.Errorf("%s: got %q, want %q", text, got, want)
		}
	}
}

func TestNoSpellingLeavesAnAdmittedPathOrEscapesABannedOne(t *testing.T) {
	admits, bans := inMemory(ruleOf(t, "admit path=/hook")), inMemory(ruleOf(t, "ban path=/admin"))
	for _, path := range []string{"/hook", "/hook/", "/hook/a.json", "/%68ook/caf%C3%A9"} {
		if decide(admits, requestOf("192.0.2.7", path), noon) != Admit {
			t.Errorf("%s is not admitted", path)
		}
	}
	for _, path := range []string{
		"/hooks", "/hook/../admin", "/admin/../hook", "/hook/%2e%2e/admin", "/hook/..;/admin", "/hook%2f..%2fadmin", `/hook/..\admin`,
		"/hook/%252e%252e/admin", "//hook/admin", "/hook/%c0%ae%c0%ae/admin", "/hook/.%09./admin", "/hook/%ef%bc%8e%ef%bc%8e/admin",
	} {
		if decide(admits, requestOf("192.0.2.7", path), noon) != "" {
			t.Errorf("%s is admitted", path)
		}
	}
	for _, path := range []string{"/admin", "/ADMIN/a", "//admin", "/%61dmin", "/a/../admin", "/admin;a=1", "/a/..;/admin", "/admin%5cusers"} {
		if decide(bans, requestOf("192.0.2.7", path), noon) != Ban {
			t.Errorf("%s is not banned", path)
		}
	}
}

func TestWhatCannotBeARuleIsRefused(t *testing.T) {
	for text, want := range map[string]string{
		"ban ":                     "every request",
		"ban site=shop.test":       "every request",
		"admit q=0.0.0.0/0&path=/": "every request",
		"ban q=::/0":               "every request",
		"ban q=192.0.2.1&since=1h": "takes no decision",
		"drop q=192.0.2.1":         "neither ban nor admit",
		"admit q=ann":              "anyone can give that name",
		"admit path=/a..b":         "apps differ",
		"ban request_id=" + history.NewRequestID(noon).String(): "never seen again",
	} {
		if _, err := NewRule(draftOf(t, text), operator, noon); !errors.Is(err, site.ErrInvalid) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
	for _, note := range []string{"two\nlines", "\x1b[2J", "\xff", strings.Repeat("é", maxNote+1)} {
		draft := draftOf(t, "ban q=192.0.2.1")
		draft.Note = note
		if _, err := NewRule(draft, operator, noon); err == nil {
			t.Errorf("the note %q was taken", note)
		}
	}
}

func TestLifetimes(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"": 24 * time.Hour, "90m": 90 * time.Minute, "1.5d": 36 * time.Hour, "Forever": Forever,
		"0": 0, "-1h": 0, "-200000d": 0, "30": 0, "1ms": 0, "soon": 0, "1md": 0,
	} {
		if got, err := ParseLifetime(text); got != want || (err != nil) != (want == 0) {
			t.Errorf("%q: got %v, %v", text, got, err)
		}
	}
}

func TestARuleEndsByItselfAndARepeatReplacesIt(t *testing.T) {
	s, r := Open(t.TempDir(), noon), requestOf("192.0.2.7", "/")
	first := add(t, s, "ban q=192.0.2.7")
	if end := noon.Add(defaultLifetime); decide(s, r, end.Add(-1)) != Ban || decide(s, r, end) != "" {
		t.Error("it does not end at its time")
	}
	second := ruleOf(t, "ban q=192.0.2.7")
	replaced, err := s.Add(second, noon)
	must(t, err)
	if len(replaced) != 1 || replaced[0] != first.ID {
		t.Errorf("it replaced %v", replaced)
	}
	_, err = s.Remove(second.ID, operator, noon)
	must(t, err)
	if !s.IsEmpty() {
		t.Error("one removal leaves the address banned")
	}
}

func TestATenantTouchesOnlyItsOwnSite(t *testing.T) {
	s := Open(t.TempDir(), noon)
	own, everywhere := add(t, s, "tenant ban q=192.0.2.7"), add(t, s, "ban q=198.51.100.1")
	draft := draftOf(t, "ban q=198.51.100.2&site=shop.test")
	draft.Note = "private"
	operators, err := NewRule(draft, operator, noon)
	must(t, err)
	_, err = s.Add(operators, noon)
	must(t, err)

	elsewhere := requestOf("192.0.2.7", "/")
	elsewhere.Site = "other.test"
	if decide(s, elsewhere, noon) != "" {
		t.Error("its ban holds on another site")
	}
	if _, err := NewRule(draftOf(t, "ban q=192.0.2.7&site=other.test"), tenant, noon); err == nil {
		t.Error("it made a rule for another site")
	}
	if seen := fmt.Sprint(s.List(Query{}, tenant, noon)); strings.Contains(seen, everywhere.ID) || strings.Contains(seen, "private") ||
		!strings.Contains(seen, own.ID) || !strings.Contains(seen, operators.ID) {
		t.Errorf("it sees %s", seen)
	}
	for id, want := range map[string]error{everywhere.ID: site.ErrNotFound, operators.ID: site.ErrConflict, own.ID: nil} {
		if _, err := s.Remove(id, tenant, noon); !errors.Is(err, want) {
			t.Errorf("removing: got %v, want %v", err, want)
		}
	}
	s.RemoveSite("shop.test", noon, noon)
	if left := s.List(Query{}, operator, noon); left.Total != 1 || left.Rules[0].ID != everywhere.ID {
		t.Errorf("the site's removal leaves %v", left)
	}
}

// manyBans are of scattered addresses, of which every fourth is IPv6.
func manyBans(t fataler, count int, author Author) (rules []Rule) {
	for i := range uint32(count) {
		n := i * 2654435761
		addr := netip.AddrFrom4([4]byte{byte(n >> 24), byte(n >> 16), byte(n >> 8), byte(n)})
		if i%4 == 3 {
			addr = netip.AddrFrom16([16]byte{0x20, 0x01, byte(n >> 24), byte(n >> 16), byte(n >> 8), byte(n), 15: 1})
		}
		rule, err := NewRule(Draft{Action: Ban, Filter: history.Filter{Network: netip.PrefixFrom(addr, addr.BitLen())}}, author, noon)
		must(t, err)
		rules = append(rules, rule)
	}
	return rules
}

func TestATenantThatIsAtItsCapLeavesTheOperatorRoom(t *testing.T) {
	s := Open(t.TempDir(), noon)
	added, err := s.Restore(manyBans(t, maxRulesOfTenant+5, tenant), noon)
	if added != maxRulesOfTenant || !errors.Is(err, site.ErrConflict) {
		t.Errorf("an import added %d: %v", added, err)
	}
	if _, err := s.Add(ruleOf(t, "tenant ban q=192.0.2.7"), noon); err == nil || !strings.Contains(err.Error(), "already 1000 rules") {
		t.Errorf("one more: %v", err)
	}
	add(t, s, "ban q=192.0.2.7&site=shop.test")
	s.tidy(noon.Add(defaultLifetime))
	add(t, s, "tenant ban q=192.0.2.7")
}

func TestRulesThatEveryRequestMeetsAreFew(t *testing.T) {
	var rules []Rule
	for i := range maxNeighbours {
		rules = append(rules, ruleOf(t, fmt.Sprint("ban path=/", i)))
	}
	if _, err := inMemory(rules...).Add(ruleOf(t, "ban asn=64500"), noon); err == nil || !strings.Contains(err.Error(), "no address or network") {
		t.Errorf("one more: %v", err)
	}
}

func TestTheFirewallDropsExactlyThoseWhoAreAlwaysBanned(t *testing.T) {
	proxy := netip.MustParsePrefix("192.0.2.12/31")
	rapid.Check(t, func(t *rapid.T) {
		var all, expressible []Rule
		for range rapid.IntRange(0, 8).Draw(t, "rules") {
			kind := rapid.SampledFrom([]string{"ban ", "ban ", "admit ", "admit path=/hook&", "ban path=/a&", "ban site=other.test&", "tenant ban ", "tenant admit "})
			text := fmt.Sprintf("%sq=192.0.2.%d/%d", kind.Draw(t, "kind"), rapid.IntRange(0, 15).Draw(t, "host"), rapid.IntRange(28, 32).Draw(t, "bits"))
			rule := ruleOf(t, text)
			all = append(all, rule)
			if strings.HasPrefix(text, "ban q=") || strings.HasPrefix(text, "admit") {
				expressible = append(expressible, rule)
			}
		}
		banned := inMemory(all...).Banned([]netip.Prefix{proxy}, noon)
		for host := range 17 {
			r, listed := requestOf(fmt.Sprint("192.0.2.", host), "/hook"), 0
			for _, network := range banned {
				if network.Contains(r.Addr) {
					listed++
				}
			}
			want := decide(inMemory(expressible...), r, noon) == Ban && !proxy.Contains(r.Addr)
			if listed > 1 || (listed == 1) != want || want && decide(inMemory(all...), r, noon) != Ban {
				t.Fatalf("%s is listed %d times in %v", r.Addr, listed, banned)
			}
		}
	})
}

func TestRequestsSeeEveryBanWhileManyOthersComeAndGo(t *testing.T) {
	s, bans := inMemory(ruleOf(t, "ban q=192.0.2.7")), manyBans(t, shardCount, operator)
	done := make(chan struct{})
	go func() {
		defer close(done)
		s.merge(bans, noon)
		for i := range bans {
			bans[i] = bans[i].removal(noon)
		}
		s.merge(bans, noon)
	}()
	for isDone := false; !isDone; {
		select {
		case <-done:
			isDone = true
		default:
		}
		if decide(s, requestOf("192.0.2.7", "/"), noon) != Ban {
			t.Fatal("the ban was missed")
		}
	}
	if left := s.index.Load().sizes[allSites]; len(left) != 1 || left[0].rules != 1 {
		t.Errorf("%v are left", left)
	}
}

func TestMatchingAllocatesNothing(t *testing.T) {
	s := inMemory(append(manyBans(t, 1000, operator), ruleOf(t, "ban q=192.0.2.0/24"), ruleOf(t, "admit q=192.0.2.7&path=/hook"), ruleOf(t, "ban asn=1"))...)
	r := *requestOf("192.0.2.7", "/hook/a")
	if allocations := testing.AllocsPerRun(10, func() {
		if fresh := r; decide(s, &fresh, noon) != Admit {
			t.Error("it is not admitted")
		}
	}); allocations != 0 {
		t.Errorf("%v allocations", allocations)
	}
}

// The collector's cost is its time for one run, which a busy server spends every few thousand requests.
func BenchmarkCollector(b *testing.B) {
	for _, count := range []int{0, 100_000} {
		s := inMemory(manyBans(b, count, operator)...)
		b.Run(fmt.Sprint(count, " bans"), func(b *testing.B) {
			for b.Loop() {
				runtime.GC()
			}
		})
		runtime.KeepAlive(s)
	}
}

func BenchmarkMatch(b *testing.B) {
	for _, count := range []int{1, 100_000} {
		all := manyBans(b, 200_000, operator)
		s := inMemory(all[:count]...)
		for name, from := range map[string][]Rule{"banned": all[:count], "others": all[100_000:]} {
			var addresses []netip.Addr
			for _, rule := range from {
				addresses = append(addresses, rule.Filter.Network.Addr())
			}
			b.Run(fmt.Sprint(count, " bans/", name), func(b *testing.B) {
				b.ReportAllocs()
				r := requestOf("192.0.2.7", "/")
				for i := 0; b.Loop(); i++ {
					r.Addr = addresses[i%len(addresses)]
					if (s.Match(r, noon) != nil) != (name == "banned") {
						b.Fatal(r.Addr)
					}
				}
			})
		}
	}
}

func BenchmarkAmong100000Bans(b *testing.B) {
	dir := b.TempDir()
	s := Open(dir, noon)
	_, err := s.Restore(manyBans(b, 100_000, operator), noon)
	must(b, err)
	for name, work := range map[string]func(){
		"add":      func() { add(b, s, "ban q=192.0.2.7") },
		"list":     func() { s.List(Query{Limit: 1000}, operator, noon) },
		"firewall": func() { s.Banned(nil, noon) },
		"upkeep":   func() { s.tidy(noon); s.counts(maxCounts) },
		"start":    func() { read(dir, noon) },
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				work()
			}
		})
	}
}
