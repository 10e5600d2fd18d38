// Package screen is what the form and signup APIs have in common: a submission,
// the evidence in it, and the report that each of them words in its own way.
package screen

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/internal/account"
	"github.com/riskgate/caddy-riskgate/internal/proof/onetime"
	"github.com/riskgate/caddy-riskgate/internal/scan/content"
	"github.com/riskgate/caddy-riskgate/internal/scan/email"
	"github.com/riskgate/caddy-riskgate/internal/scan/urlscan"
	"github.com/riskgate/caddy-riskgate/policy"
)

// Submission is one form. Every part is optional.
type Submission struct {
	Form      string
	Addr      netip.Addr
	UserAgent string

	Email string
	// OtherEmails are further addresses of the sender. They only meet the site's block list.
	OtherEmails []string
	// DomainAge is in days, as the caller knows it.
	DomainAge *float64
	// Signup counts it against its address and its mailbox.
	Signup bool

	// Text is the message. Details is what else was typed, of which only the links are judged.
	Text, Details string
	Honeypot      string
	LoadedAt      time.Time
	// Token is the widget's, or Turnstile's.
	Token string
	// Widget requires the widget's token, and takes the client from it.
	Widget bool

	// Thresholds replace the site's, where they are set.
	Thresholds *policy.Thresholds
}

// Report is the judgement of a submission. Email and Content are nil where there was none.
type Report struct {
	policy.Outcome
	Request uuid.UUID
	// Monitor is set if the site only records its decisions.
	Monitor bool
	// HeldOnAGuess is set if it was challenged, and would have been allowed but for a model's word.
	HeldOnAGuess bool
	Network      evaluate.Network
	Email        *Email
	Content      *content.Report
	Token        onetime.Content
	// Rules names the site's rules that matched.
	Rules []string
}

// Email is an address, scored by itself.
type Email struct {
	email.Report
	evaluate.Score
}

// ScoreEmail weighs what was found in one address.
func ScoreEmail(report email.Report, domainAge *float64, weights evaluate.Weights) Email {
	var findings Findings
	findings.AddEmail(report, domainAge)
	scored := Email{Report: report}
	evidence := evaluate.Result{Account: findings}
	evidence.AddAccount(&scored.Score, weights)
	scored.Hold()
	return scored
}

// Findings collects the evidence in a submission.
type Findings []evaluate.Finding

// Add raises a signal, once, if a condition holds.
func (f *Findings) Add(condition bool, signal evaluate.Signal, factor float64, note string) {
	if condition && !slices.ContainsFunc(*f, func(raised evaluate.Finding) bool { return raised.Signal == signal }) {
		*f = append(*f, evaluate.Finding{Signal: signal, Factor: factor, Note: note})
	}
}

// AddEmail never repeats the address, since notes reach snapshots.
func (f *Findings) AddEmail(r email.Report, domainAge *float64) {
	if r.Problem != nil {
		f.Add(true, evaluate.InvalidEmail, 1, r.Problem.Error())
		return
	}
	f.Add(r.Blocked, evaluate.BlockedEmail, 1, "")
	f.Add(r.Disposable, evaluate.DisposableEmail, 1, "")
	f.Add(r.NoMail, evaluate.UnreachableEmail, 1, "")
	f.Add(r.Suggestion != "", evaluate.EmailTypo, 1, "")
	f.Add(r.Random, evaluate.RandomEmail, 1, "")
	f.Add(r.Role, evaluate.RoleEmail, 1, "")
	f.Add(r.Alias, evaluate.EmailAlias, 1, "")
	f.Add(r.Free, evaluate.FreeEmail, 1, "")
	if domainAge != nil {
		f.Add(*domainAge < 90, evaluate.NewDomain, min(1, 0.2+6/(*domainAge+0.5)), fmt.Sprintf("%.0f days", *domainAge))
	}
}

// AddContent leaves out what is too slight to explain anything.
func (f *Findings) AddContent(r content.Report) {
	kind := slices.MaxFunc(content.Labels[1:], func(a, b string) int { return cmp.Compare(r.Categories[a], r.Categories[b]) })
	f.Add(r.Unwanted >= 0.3, evaluate.UnwantedContent, content.Risk(r.Unwanted), fmt.Sprintf("%.0f%% likely, most like %s", 100*r.Unwanted, kind))
}

// AddLinks gives the model's word alone half the weight: people do report phishing by sending its link.
func (f *Findings) AddLinks(reports []urlscan.Report) {
	if at := slices.IndexFunc(reports, urlscan.Report.Bad); at >= 0 {
		f.Add(true, evaluate.BadLink, 1, reports[at].Reasons[0].Code)
	}
	f.Add(slices.ContainsFunc(reports, urlscan.Report.Guessed), evaluate.BadLink, 0.5, urlscan.Lexical)
}

// WithoutGuesses returns the findings that do not rest on a model.
func (f Findings) WithoutGuesses() Findings {
	return slices.DeleteFunc(slices.Clone(f), func(found evaluate.Finding) bool {
		return found.Signal == evaluate.UnwantedContent || found.Signal == evaluate.BadLink && found.Note == urlscan.Lexical
	})
}

// AddFillTime ignores a time in the future, which is a wrong clock.
func (f *Findings) AddFillTime(loadedAt, now time.Time) {
	took := now.Sub(loadedAt)
	f.Add(took >= 0 && took < 2*time.Second, evaluate.FastFill, 1, fmt.Sprintf("%.1f s", took.Seconds()))
}

// AddSignups allows for offices and carriers, whose many people share an address.
func (f *Findings) AddSignups(s account.Signups) {
	f.Add(s.FromAddress >= 4, evaluate.ManySignups, min(float64(s.FromAddress+5)/9, 1.9), fmt.Sprint(s.FromAddress, " others in a day"))
	f.Add(s.ToMailbox >= 1, evaluate.ReusedMailbox, min(float64(s.ToMailbox+1)/2, 1.9), fmt.Sprint(s.ToMailbox, " others in a month"))
}
