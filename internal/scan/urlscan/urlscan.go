// Package urlscan says whether a URL is known to be bad, or looks it. It never opens one.
package urlscan

import (
	"context"
	"regexp"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"
)

const (
	webRiskWait = 3 * time.Second // for a whole batch
	concurrency = 32
)

// Lexical is the code of the model's guess, which alone does not make a URL bad.
const Lexical = "lexical"

// Reason is why a URL is doubted. Code is listed, web_risk, homograph, lookalike, lexical or too_many.
type Reason struct {
	Code   string `json:"code"`
	Detail string `json:"detail"`
}

// Report is what is known of a URL. If Problem is set, nothing else is.
type Report struct {
	Problem error
	// Reasons come with the surest first. With none, the URL is safe.
	Reasons []Reason
	// WebRisk is off, consulted, unavailable, or skipped for a URL that a list has.
	WebRisk string
}

// Known reports whether a source names the URL, so that the verdict does not rest on its looks.
func (r Report) Known() bool {
	return len(r.Reasons) > 0 && (r.Reasons[0].Code == "listed" || r.Reasons[0].Code == "web_risk")
}

// Guessed reports whether only the model doubts it.
func (r Report) Guessed() bool { return len(r.Reasons) > 0 && r.Reasons[0].Code == Lexical }

// Bad reports whether a source names it, or its host is in disguise.
func (r Report) Bad() bool { return len(r.Reasons) > 0 && !r.Guessed() }

// Suspicious reports whether the model doubts it, whatever else does.
func (r Report) Suspicious() bool {
	return len(r.Reasons) > 0 && r.Reasons[len(r.Reasons)-1].Code == Lexical
}

// Scanner is safe for concurrent use. The zero Scanner goes by looks alone.
type Scanner struct {
	// Lists may give nil, for one that has not been fetched yet.
	Lists []func() *List
	// With WebRisk, Now and Fault are needed too.
	WebRisk *WebRisk
	Now     func() time.Time
	Fault   func(error)
}

// Check reports on URLs, in order.
func (s *Scanner) Check(ctx context.Context, urls ...string) []Report {
	ctx, cancel := context.WithTimeout(ctx, webRiskWait)
	defer cancel()
	reports := make([]Report, len(urls))
	var lookups errgroup.Group
	lookups.SetLimit(concurrency)
	for i, text := range urls {
		r := &reports[i]
		u, err := Parse(shorten(text))
		if r.Problem, r.WebRisk = err, "off"; err != nil {
			continue
		}
		if r.Reasons = s.judge(u); s.WebRisk == nil {
			continue
		} else if r.WebRisk = "skipped"; r.Known() {
			continue
		}
		lookups.Go(func() error {
			threatTypes, err := s.WebRisk.lookUp(ctx, u, s.Now())
			if r.WebRisk = "consulted"; err != nil {
				r.WebRisk = "unavailable"
				s.Fault(err)
			} else if len(threatTypes) > 0 {
				r.Reasons = slices.Insert(r.Reasons, 0, Reason{"web_risk", strings.Join(threatTypes, ", ")})
			}
			return nil
		})
	}
	_ = lookups.Wait() // None fails.
	return reports
}

func (s *Scanner) judge(u URL) []Reason {
	reasons := s.prove(u)
	if !u.isServicesOwn() && loaded().isPhishing(u) {
		reasons = append(reasons, Reason{Lexical, "it reads like known phishing"})
	}
	return reasons
}

// prove returns the reasons that are no guess.
func (s *Scanner) prove(u URL) []Reason {
	reasons, expressions := []Reason{}, u.Expressions()
	if slices.ContainsFunc(s.Lists, func(list func() *List) bool { return list().has(expressions) }) {
		reasons = append(reasons, Reason{"listed", "a url_list has it"})
	}
	if code, detail := u.disguise(); code != "" {
		reasons = append(reasons, Reason{code, detail})
	}
	return reasons
}

// shorten cuts the path of a URL that is too long to parse, so that padding cannot hide its host.
func shorten(text string) string {
	if len(text) > maxURL && hostThenMore.MatchString(text[:maxURL]) {
		return text[:maxURL]
	}
	return text
}

var hostThenMore = regexp.MustCompile(`^\s*(?i:https?|ftp)://[^/?#]+[/?#]`)
