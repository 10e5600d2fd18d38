package verifence

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"mime/multipart"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/internal/api"
	"github.com/riskgate/caddy-riskgate/internal/scan/docscan"
	"github.com/riskgate/caddy-riskgate/internal/scan/sandbox"
	"github.com/riskgate/caddy-riskgate/internal/scan/spool"
	"github.com/riskgate/caddy-riskgate/internal/scan/urlscan"
)

const urlCredits, documentCredits = 5, 20

func scannedAt(c *api.Call) string { return c.Now().UTC().Format(time.RFC3339) }

// scanURL refuses one malformed URL. In a batch it is no threat, since callers delete what is bad.
func scanURL(c *api.Call) {
	var body struct {
		URL  *string
		URLs []api.Text
	}
	if !c.Decode(&body) {
		return
	}
	urls, ok := oneOrMany(c, "url", body.URL, body.URLs, urlCredits)
	if !ok {
		return
	}
	var results []urlResult
	for i, report := range c.Intel.URLs.Check(c.R.Context(), urls...) {
		if report.Problem != nil && isSingle(body.URL, body.URLs) {
			c.Refuse(api.BadRequest, "url is not a URL: "+report.Problem.Error())
			return
		}
		results = append(results, describeURL(urls[i], report, scannedAt(c)))
	}
	answer(c, isSingle(body.URL, body.URLs), results, urlCredits)
}

type urlResult struct {
	URL        string           `json:"url"`
	Verdict    string           `json:"verdict"`
	Suspicious bool             `json:"suspicious"`
	Reasons    []urlscan.Reason `json:"reasons"`
	WebRisk    string           `json:"web_risk"`
	Advisory   string           `json:"advisory,omitempty"`
	Credits    int              `json:"credits_used"`
	ScannedAt  string           `json:"scanned_at"`
}

func describeURL(text string, report urlscan.Report, at string) urlResult {
	result := urlResult{
		URL: text, Verdict: "safe", Suspicious: report.Suspicious(), Reasons: append([]urlscan.Reason{}, report.Reasons...),
		WebRisk: report.WebRisk, Advisory: report.Advisory(), Credits: urlCredits, ScannedAt: at,
	}
	if report.Bad() {
		result.Verdict = "bad"
	}
	if report.Problem != nil && !urlscan.NamesNoSite(text) {
		result.Suspicious = true
		result.Reasons = []urlscan.Reason{{Code: "invalid", Detail: report.Problem.Error()}}
	}
	return result
}

func readUpload(c *api.Call) (io.Reader, error) {
	limit := cmp.Or(c.MaxDocument, docscan.DefaultMaxSize)
	c.R.Body = io.NopCloser(io.LimitReader(c.R.Body, limit+1<<20))
	parts, err := c.R.MultipartReader()
	for err == nil {
		part, failed := parts.NextPart()
		if err = failed; err == nil && part.FormName() == "file" {
			file, err := spool.Temp.Save(c.R.Context(), part, limit, spool.Sender{Addr: c.From, Interrupt: spool.Interrupter(c.W)})
			if errors.Is(err, spool.ErrTooLarge) {
				err = fmt.Errorf("the file is over the limit of %d bytes", limit)
			}
			if err != nil {
				return nil, err
			}
			return file.Reader(), checkNoMoreFiles(parts)
		} else if err == nil && part.FileName() != "" {
			break
		}
	}
	return nil, errors.New("send one document as multipart/form-data, in the field file")
}

// checkNoMoreFiles keeps one document's verdict from passing for that of several.
func checkNoMoreFiles(parts *multipart.Reader) error {
	for {
		switch part, err := parts.NextPart(); {
		case err == io.EOF: // A wrapped EOF is a body that broke off.
			return nil
		case err != nil:
			return errors.New("what follows the file is malformed, or too large")
		case part.FormName() == "file" || part.FileName() != "":
			return errors.New("there is more than one file: send each in a call of its own")
		}
	}
}

func scanDocument(c *api.Call) {
	if !c.Afford(documentCredits) {
		return
	}
	file, err := readUpload(c)
	isBusy := errors.Is(err, spool.ErrNoRoom) || errors.Is(err, spool.ErrStalled)
	if err != nil && !isBusy && !errors.Is(err, spool.ErrDisk) {
		c.Refuse(api.BadRequest, err.Error())
		return
	}
	var report docscan.Report
	if err == nil {
		report, err = docscan.Scan(c.R.Context(), file, &c.Intel.URLs)
	}
	switch {
	case errors.Is(err, docscan.ErrUnsupported):
		c.Refuse(api.BadRequest, err.Error())
	case isBusy, errors.Is(err, sandbox.ErrBusy):
		refuse(c, api.Refusal{Reason: api.RateLimited, Message: err.Error(), Reset: c.Started.Add(sandbox.Timeout)})
	case err != nil:
		c.Fail(err)
	case c.Spend(documentCredits):
		c.OK(map[string]any{
			"id": "doc_" + strings.ReplaceAll(uuid.NewString(), "-", ""), "status": "complete", "format": report.Format, "verdict": report.Verdict(),
			"score": report.Score(), "credits_used": documentCredits, "threats": report.Threats, "scanned_at": scannedAt(c),
		})
	}
}
