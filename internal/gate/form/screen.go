package form

import (
	"context"
	"errors"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/internal/account"
	"github.com/riskgate/caddy-riskgate/internal/intel"
	"github.com/riskgate/caddy-riskgate/internal/scan/email"
	"github.com/riskgate/caddy-riskgate/internal/scan/screen"
)

// Screener judges what one client has submitted to one site, inline or through an API.
type Screener struct {
	Intel    *intel.Sources
	Accounts *account.Tracker

	Site       string
	BlockEmail []string
	Weights    evaluate.Weights

	// Addr is what signups count against. It is zero if they count against none.
	Addr netip.Addr
	Time time.Time
}

// Evidence is what a Screener has found. A fault in one part leaves the findings of the others.
type Evidence struct {
	Findings screen.Findings
	// UserHID stands for the sender's email address. It is empty if there is none.
	UserHID string
	// AccountFault is a failure of the accounts' store.
	AccountFault error
}

// ScreenCall judges a submission that an API call describes, and fills in the report's parts.
func (s *Screener) ScreenCall(ctx context.Context, submission screen.Submission, report *screen.Report) Evidence {
	evidence := s.screenEmail(ctx, submission, report)
	evidence.Findings = append(s.screenText(ctx, submission, report), evidence.Findings...)
	return evidence
}

// ScreenFields judges what was typed into a proxied form.
func (s *Screener) ScreenFields(ctx context.Context, submitted *Submitted) Evidence {
	written := s.screenText(ctx, submitted.submission, new(screen.Report))
	evidence := s.screenWorstEmail(ctx, submitted.submission, submitted.emails)
	evidence.Findings = append(written, evidence.Findings...)
	return evidence
}

func (s *Screener) screenText(ctx context.Context, submission screen.Submission, report *screen.Report) (findings screen.Findings) {
	findings.Add(screen.Filled(submission.Honeypot) != "", evaluate.Honeypot, 1, "")
	findings.AddFillTime(submission.LoadedAt, s.Time)
	if strings.TrimSpace(submission.Text) != "" {
		report.Content = new(s.Intel.ContentModel().Judge(submission.Text))
		findings.AddContent(*report.Content)
	}
	findings.AddLinks(s.Intel.URLs.CheckText(ctx, submission.Text+"\n"+submission.Details))
	return findings
}

// screenWorstEmail judges every value of a repeated field, since the app may read any one.
func (s *Screener) screenWorstEmail(ctx context.Context, submission screen.Submission, emails []string) (worst Evidence) {
	highest := -1
	var faults error
	for _, address := range emails {
		submission.Email = address
		evidence := s.screenEmail(ctx, submission, new(screen.Report))
		faults = errors.Join(faults, evidence.AccountFault)
		// The app has a better answer to a mistyped address than a block page.
		evidence.Findings = slices.DeleteFunc(evidence.Findings, func(f evaluate.Finding) bool {
			return f.Signal == evaluate.InvalidEmail
		})
		result := evaluate.Result{Account: evidence.Findings}
		if score := result.AddAccount(new(evaluate.Score), s.Weights); score > highest {
			worst, highest = evidence, score
		}
	}
	worst.AccountFault = faults
	return worst
}

func (s *Screener) screenEmail(ctx context.Context, submission screen.Submission, report *screen.Report) (evidence Evidence) {
	if submission.Email == "" {
		return evidence
	}
	address := email.WithoutName(submission.Email)
	checked := s.Intel.Emails.Check(ctx, s.BlockEmail, address)[0]
	checked.Blocked = checked.Blocked || email.AnyBlocked(s.BlockEmail, submission.OtherEmails)
	report.Email = new(screen.ScoreEmail(checked, submission.DomainAge, s.Weights))
	evidence.Findings.AddEmail(checked, submission.DomainAge)
	if checked.Problem != nil {
		return evidence
	}
	ids, err := s.Accounts.IDs(ctx, nil, address, s.Time)
	if err != nil {
		evidence.AccountFault = err
		return evidence
	}
	evidence.UserHID = ids[0].String()
	if submission.Signup {
		counts, err := s.Accounts.NoteSignup(ctx, s.Site, s.Addr, strings.ToLower(checked.String()), checked.Mailbox().String(), s.Time)
		evidence.Findings.AddSignups(counts)
		evidence.AccountFault = err
	}
	return evidence
}
