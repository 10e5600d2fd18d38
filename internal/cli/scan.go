package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/net/publicsuffix"

	"github.com/riskgate/caddy-riskgate/internal/scan/docscan"
	"github.com/riskgate/caddy-riskgate/internal/scan/email"
	"github.com/riskgate/caddy-riskgate/internal/scan/screen"
	"github.com/riskgate/caddy-riskgate/internal/scan/urlscan"
	"github.com/riskgate/caddy-riskgate/internal/util/listfile"
)

// scanResult's verdict is ok, warn or block; or error, with one reason.
type scanResult struct {
	Target  string   `json:"target"`
	Kind    string   `json:"kind"`
	Verdict string   `json:"verdict"`
	Reasons []string `json:"reasons"`
}

func scanCommand() *cobra.Command {
	var lists []string
	scan := &cobra.Command{
		Use: "scan <file|folder|url|email>...", Short: "Scans documents, URLs and email addresses, with no server", Args: cobra.MinimumNArgs(1),
		Long: "Scans documents, URLs and email addresses. It needs no server, and connects to nothing.\n" +
			"It exits with 0 if all are ok, 2 if any is warn or block, and otherwise 1 if any could not be scanned.",
		RunE: func(cmd *cobra.Command, args []string) error {
			urls := new(urlscan.Scanner)
			for _, location := range lists {
				path, options, optionsErr := listfile.CutOptions(location)
				data, err := os.ReadFile(path) //nolint:gosec // The operator names the file.
				list, parseErr := urlscan.ParseList(data, options)
				if err := errors.Join(optionsErr, err, parseErr); err != nil {
					return fmt.Errorf("%s: %w", path, err)
				}
				if list.Skipped > 0 {
					cmd.PrintErrf("%s: %s, starting with %s\n", path, list.Describe(), list.Problems[0])
				}
				urls.Lists = append(urls.Lists, func() *urlscan.List { return list })
			}
			targets, status, progress := expandFolders(args), 0, newProgress(cmd)
			for i, target := range targets {
				result := scanTarget(cmd.Context(), target, urls)
				status = max(status, map[string]int{"error": 1, "warn": 2, "block": 2}[result.Verdict])
				if err := present(cmd, result, showScan); err != nil {
					return err
				}
				progress.tell("%d of %d scanned", i+1, len(targets))
			}
			os.Exit(status)
			return nil
		},
	}
	scan.Flags().StringArrayVar(&lists, "url-list", nil, "a list of bad URLs, as for url_list; repeatable")
	return scan
}

func showScan(w io.Writer, result scanResult) {
	row(w, fmt.Sprintf("%-5s  %s", result.Verdict, result.Target))
	for _, reason := range result.Reasons {
		row(w, "       "+reason)
	}
}

func expandFolders(args []string) (targets []string) {
	for _, arg := range args {
		_ = filepath.WalkDir(arg, func(path string, entry fs.DirEntry, err error) error {
			if err != nil || !entry.IsDir() { // Scanning reports what is wrong with it.
				targets = append(targets, path)
			}
			return nil
		})
	}
	return targets
}

func scanTarget(ctx context.Context, target string, urls *urlscan.Scanner) scanResult {
	result := scanResult{Target: target, Kind: "file", Verdict: "ok", Reasons: []string{}}
	info, err := os.Stat(target)
	u, urlErr := urlscan.Parse(target)
	_, isDomain := publicsuffix.PublicSuffix(u.Host)
	switch {
	case err == nil:
		err = result.scanFile(ctx, info, urls)
	case strings.Contains(target, "@") && !strings.Contains(target, "/"):
		scored := screen.ScoreEmail(new(email.Checker).Check(ctx, nil, target)[0], nil, nil)
		result.Kind, err = "email", scored.Problem
		if scored.Total >= 25 {
			result.Verdict = "warn"
		}
		for _, term := range scored.Terms {
			result.Reasons = append(result.Reasons, term.Description)
		}
	case strings.Contains(target, "://") || isDomain && strings.Contains(u.Host, "."): // Otherwise it is a file that is missing.
		result.Kind, err = "url", urlErr
		report := urls.Check(ctx, target)[0]
		if report.Bad() {
			result.Verdict = "block"
		} else if report.Suspicious() {
			result.Verdict = "warn"
		}
		for _, reason := range report.Reasons {
			result.Reasons = append(result.Reasons, reason.Code+": "+reason.Detail)
		}
	}
	if err != nil {
		result.Verdict, result.Reasons = "error", []string{err.Error()}
	}
	return result
}

func (r *scanResult) scanFile(ctx context.Context, info fs.FileInfo, urls *urlscan.Scanner) error {
	if !info.Mode().IsRegular() || info.Size() > docscan.DefaultMaxSize {
		return errors.New("it is not a regular file of up to 25 MiB")
	}
	file, err := os.Open(r.Target)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	report, err := docscan.Scan(ctx, io.NewSectionReader(file, 0, info.Size()), urls)
	r.Verdict = report.Verdict()
	for _, threat := range report.Threats {
		r.Reasons = append(r.Reasons, fmt.Sprintf("%s %s: %s", threat.Severity, threat.Type, threat.Detail))
	}
	return err
}
