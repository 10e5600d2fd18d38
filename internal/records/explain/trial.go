package explain

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/policy"
)

// Trial is a change that has been found to give a request the wanted decision. Close it after use.
type Trial struct {
	// Verdict is that request's, with the change.
	Verdict Verdict
	// Directives are those that need the change's lines.
	Directives []Directive

	judge  Judge
	change Change
	want   policy.Decision
}

// Try returns nil if a change cannot be loaded, does not give the request that decision, or is not needed for it.
func Try(config Policy, change Change, want policy.Decision, request Request) *Trial {
	judge, err := config.With(change)
	if err != nil {
		return nil
	}
	t := &Trial{judge: judge, change: change, want: want}
	if !t.place(request) {
		t.Close()
		return nil
	}
	return t
}

// place puts the lines in whichever directives a request needs them in, and reports whether
// the change then does its work. Every directive has to allow a request, and any one can refuse it.
func (t *Trial) place(request Request) bool {
	for {
		t.Verdict = t.Judge(request)
		if t.Verdict.Decision == t.want {
			return len(t.Directives) > 0 || t.change.Live != nil
		}
		next := t.Verdict.Directive
		if met := t.Verdict.Met; t.want != policy.Allow && len(met) > 0 && !slices.Contains(t.names(), met[len(met)-1].Name) {
			next = met[len(met)-1] // Caddy puts the directive that has the most requests last.
		}
		if t.change.Live != nil || next.Name == "" || slices.Contains(t.names(), next.Name) {
			return false
		}
		t.Directives = append(t.Directives, next)
	}
}

// Judge returns a request's verdict once the change is made.
func (t *Trial) Judge(request Request) Verdict { return t.judge.Judge(request, t.names()) }

// Close lets go of the change.
func (t *Trial) Close() { t.judge.Close() }

func (t *Trial) names() (names []string) {
	for _, directive := range t.Directives {
		names = append(names, directive.Name)
	}
	return names
}

// Where says in a sentence where the lines go.
func (t *Trial) Where() string {
	where := "Put it in " + strings.Join(t.names(), ", and in ")
	switch {
	case !strings.HasPrefix(t.change.Caddyfile, "rule "):
		return where
	case t.change.IsLast:
		return where + ", below any other rules"
	}
	return where + ", above any other rules"
}

// TryLive returns a live rule if it gives a request the wanted decision, and otherwise nil.
func TryLive(config Policy, filter history.Filter, want policy.Decision, request Request) *LiveRule {
	rule := &LiveRule{Action: "ban", Filter: filter}
	if want == policy.Allow {
		rule.Action = "admit"
	}
	trial := Try(config, Change{Live: rule}, want, request)
	if trial == nil {
		return nil
	}
	trial.Close()
	return rule
}

// effect is the recorded requests whose decision a change would have turned.
type effect struct {
	requests         int
	addresses, paths map[string]bool
	// These count the requests of browsers with a pass, of proved crawlers, and of all that claim to be no browser.
	passes, proved, programs int
}

func (t *Trial) effectOn(recent []*history.Snapshot, unchanged Judge, isCalm bool) effect {
	e := effect{addresses: map[string]bool{}, paths: map[string]bool{}}
	for _, s := range recent {
		request := Request{Snapshot: s, IsCalm: isCalm}
		if t.Judge(request).Decision != t.want || unchanged.Judge(request, nil).Decision == t.want {
			continue
		}
		e.requests++
		e.addresses[s.IP.String()], e.paths[s.Path] = true, true
		switch {
		case Raised(s, evaluate.VerifiedBot):
			e.proved++
		case s.Token == string(evaluate.TokenValid):
			e.passes++
		case !isBrowser(s):
			e.programs++
		}
	}
	return e
}

// describe needs to know whether the requests were all of the last day's.
func (e effect) describe(want policy.Decision, isWhole bool) string {
	verb := map[policy.Decision]string{policy.Allow: "let in", policy.Challenge: "challenged", policy.Block: "blocked"}[want]
	switch {
	case e.requests == 0 && isWhole:
		return "It would have changed nothing in the last day"
	case e.requests == 0:
		return "It would have changed none of the latest requests"
	}
	count := humanize.Comma(int64(e.requests))
	if !isWhole {
		count = "at least " + count
	}
	text := fmt.Sprintf("In the last day it would have %s %s more %s, from %s, on %s",
		verb, count, english.PluralWord(e.requests, "request", ""),
		english.Plural(len(e.addresses), "address", "addresses"), english.Plural(len(e.paths), "path", ""))
	if want != policy.Allow && e.passes > 0 {
		text += fmt.Sprintf(". Browsers that had solved a challenge made %d of them", e.passes)
	}
	return text
}

// Raised reports whether a snapshot has a signal.
func Raised(s *history.Snapshot, signal evaluate.Signal) bool {
	return slices.Contains(s.Signals, string(signal))
}

// Adviser offers only what it has tried: on the request in hand, and on recent history.
type Adviser struct {
	Policy Policy
	// Recent returns up to that many of the last day's matches, and whether they are all.
	Recent func(filter history.Filter, limit int) (found []*history.Snapshot, isWhole bool)
	// AddressBits says how much of a stored address is real.
	AddressBits func(netip.Addr) int
}

// Sender returns the addresses that a snapshot's stands for, which are many if it was stored truncated.
func (a *Adviser) Sender(s *history.Snapshot) netip.Prefix {
	return NetworkOf(s.IP, a.AddressBits(s.IP))
}

// maxRecent is how many recent requests one offer is tried on.
const maxRecent = 1000
