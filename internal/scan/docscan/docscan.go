// Package docscan finds what is dangerous in a PDF or an office document. It parses
// in a sandbox, runs none of a document's code, and opens none of its links.
package docscan

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"io"
	"slices"

	"github.com/riskgate/caddy-riskgate/internal/scan/sandbox"
	"github.com/riskgate/caddy-riskgate/internal/scan/urlscan"
)

// DefaultMaxSize is the size of the largest document, unless a config sets another.
const DefaultMaxSize = 25 << 20

// The severities. Low ones leave a document ok, a medium one warns, and a high one blocks.
const (
	Low    = "low"
	Medium = "medium"
	High   = "high"
)

// Threat is one finding. Detail says what it is and where, and Location only where.
type Threat struct {
	Type     string `json:"type"`
	Severity string `json:"severity"`
	Detail   string `json:"detail"`
	Location string `json:"location"`
}

// Report is a document's threats, with the worst first.
type Report struct {
	Format  Format
	Threats []Threat
}

// Score is high for a safe document.
func (r Report) Score() int {
	counts := map[string]int{}
	for _, threat := range r.Threats {
		counts[threat.Severity]++
	}
	switch {
	case counts[High] > 0:
		return max(55-10*counts[High]-3*counts[Medium], 0)
	case counts[Medium] > 0:
		return max(83-3*counts[Medium], 70)
	}
	return max(100-3*counts[Low], 85)
}

// Verdict is ok, warn or block.
func (r Report) Verdict() string {
	if score := r.Score(); score >= 85 {
		return "ok"
	} else if score >= 70 {
		return "warn"
	}
	return "block"
}

const job = "document"

func init() {
	sandbox.Serve(job, func(input []byte) []byte {
		output, _ := json.Marshal(parse(input)) // It is only strings.
		return output
	})
}

// ErrUnsupported is returned for a file that is no document. The report still has its format.
var ErrUnsupported = errors.New("the file is not a PDF, Office, OpenDocument or RTF document")

// Scan reads a document. Other errors are [sandbox.ErrBusy], or the machine's faults.
func Scan(ctx context.Context, document io.Reader, urls *urlscan.Scanner) (Report, error) {
	file := bufio.NewReader(document)
	head, _ := file.Peek(HeadSize) // A short file is still sniffed.
	found := findings{Report: Report{Format: Sniff(head)}}
	if !found.Format.isDocument() {
		return found.Report, ErrUnsupported
	}
	output, err := sandbox.Run(ctx, job, file, sandbox.Timeout)
	if errors.Is(err, sandbox.ErrMemory) || errors.Is(err, sandbox.ErrTimeout) || errors.Is(err, sandbox.ErrCrashed) {
		found.add("resource_limit", High, "", "The file could not be read: "+err.Error())
	} else if err != nil {
		return found.Report, err
	} else if err := json.Unmarshal(output, &found); err != nil {
		return found.Report, err
	} else if !found.Format.isDocument() {
		return found.Report, ErrUnsupported
	}
	found.checkLinks(ctx, urls)
	rank := map[string]int{High: 0, Medium: 1, Low: 2}
	slices.SortStableFunc(found.Threats, func(a, b Threat) int { return cmp.Compare(rank[a.Severity], rank[b.Severity]) })
	found.Threats = append([]Threat{}, found.Threats...)
	return found.Report, nil
}

const (
	// Web Risk charges for each URL, so only a document's first ones go there.
	maxAskedLinks = 20
	// Among more links than this, the model is bound to doubt one sooner or later.
	fewLinks = 10
)

func (f *findings) checkLinks(ctx context.Context, urls *urlscan.Scanner) {
	var texts []string
	for _, link := range f.Links {
		texts = append(texts, link.URL)
	}
	local, asked := *urls, min(len(texts), maxAskedLinks)
	local.WebRisk = nil
	for i, report := range slices.Concat(urls.Check(ctx, texts[:asked]...), local.Check(ctx, texts[asked:]...)) {
		severity := Medium
		if report.Known() {
			severity = High
		} else if report.Guessed() && len(texts) > fewLinks {
			severity = Low
		}
		if len(report.Reasons) > 0 {
			why := report.Reasons[0].Detail
			if advisory := report.Advisory(); advisory != "" {
				why = "suspected " + why + ". " + advisory
			}
			f.add("suspicious_url", severity, f.Links[i].Location, shorten(texts[i])+" ("+why+")")
		}
	}
}
