package form

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"mime"
	"mime/multipart"
	"net/http"
	"strings"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/internal/scan/docscan"
	"github.com/riskgate/caddy-riskgate/internal/scan/inspect"
	"github.com/riskgate/caddy-riskgate/internal/scan/sandbox"
	"github.com/riskgate/caddy-riskgate/internal/scan/screen"
	"github.com/riskgate/caddy-riskgate/internal/scan/spool"
	"github.com/riskgate/caddy-riskgate/internal/scan/urlscan"
)

const maxDocuments = 20

var errMalformedUpload = errors.New("the upload is malformed, encoded, or has over 20 documents")

// upload is a body that may have documents.
type upload struct {
	body *spool.File
	// boundary is empty if the body is not multipart, and so is one file.
	boundary string
}

// splitUpload returns a stand-in for the request without its files, to read the other fields from.
func splitUpload(body *spool.File, header http.Header, maxText int64) (fields *http.Request, files *upload, err error) {
	if header.Get("Content-Encoding") != "" || len(header.Values("Content-Type")) > 1 {
		return nil, nil, errMalformedUpload
	}
	files = &upload{body: body}
	contentType := header.Get("Content-Type")
	if strings.Contains(strings.ToLower(contentType), "multipart/") {
		_, parameters, _ := mime.ParseMediaType(contentType) // With no boundary, reading fails below.
		files.boundary = parameters["boundary"]
		fields, err = files.copyText(maxText)
		return fields, files, err
	}
	fields = &http.Request{Header: header, Body: http.NoBody}
	if strings.Contains(contentType, "json") || strings.Contains(contentType, "urlencoded") {
		fields.Body = io.NopCloser(body.Reader())
	}
	return fields, files, nil
}

// eachPart calls visit with each part of a multipart body, until it returns an error.
func (u *upload) eachPart(visit func(part *multipart.Part, content io.Reader, isDocument bool) error) error {
	parts := multipart.NewReader(u.body.Reader(), u.boundary)
	content := bufio.NewReader(nil)
	for {
		part, err := parts.NextRawPart()
		if err == io.EOF { // A wrapped EOF is a body that was cut short.
			return nil
		}
		if err != nil || !inspect.IsPlain(part.Header) {
			return errMalformedUpload
		}
		content.Reset(part)
		head, _ := content.Peek(docscan.HeadSize) // The next part reports a failure.
		if err := visit(part, content, docscan.Sniff(head) != ""); err != nil {
			return err
		}
	}
}

// copyText puts a multipart body's text fields into a request of their own. It reads the body to
// its end, so that one which will be refused for its shape starts no scanner.
func (u *upload) copyText(maxText int64) (*http.Request, error) {
	var text bytes.Buffer
	fields := multipart.NewWriter(&text) // Writing to memory cannot fail.
	documents := 0
	err := u.eachPart(func(part *multipart.Part, content io.Reader, isDocument bool) error {
		if isDocument {
			documents++
		} else if part.FileName() == "" {
			field, _ := fields.CreatePart(part.Header)
			_, _ = io.CopyN(field, content, maxText)
		}
		switch {
		case documents > maxDocuments:
			return errMalformedUpload
		case int64(text.Len()) > maxText:
			return inspect.ErrTooLarge
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	_ = fields.Close()
	header := http.Header{"Content-Type": {fields.FormDataContentType()}}
	return &http.Request{Header: header, Body: io.NopCloser(&text)}, nil
}

// ScanDocuments goes on after a fault, since another document may still be found dangerous.
func (s *Submitted) ScanDocuments(ctx context.Context, urls *urlscan.Scanner) (findings screen.Findings, fault error) {
	u := s.upload
	if u == nil {
		return nil, nil
	}
	if u.boundary == "" {
		fault = scanDocument(ctx, u.body.Reader(), urls, &findings)
		return findings, fault
	}
	err := u.eachPart(func(_ *multipart.Part, content io.Reader, isDocument bool) error {
		if isDocument {
			fault = errors.Join(fault, scanDocument(ctx, content, urls, &findings))
		}
		return ctx.Err()
	})
	// The body has been read once, so this is a sender that has left. Nothing unscanned may go on without it.
	findings.Add(err != nil, evaluate.UnreadableAttempt, 1, spool.ErrBroken.Error())
	return findings, fault
}

// scanDocument's notes name only the threat's type, since the rest is from the document.
func scanDocument(ctx context.Context, file io.Reader, urls *urlscan.Scanner, findings *screen.Findings) error {
	report, err := docscan.Scan(ctx, file, urls)
	switch {
	case errors.Is(err, docscan.ErrUnsupported):
		findings.Add(report.Format == docscan.Executable, evaluate.DangerousUpload, 1, "a program")
	case errors.Is(err, sandbox.ErrBusy): // Visitors can bring this about, so it is a verdict.
		findings.Add(true, evaluate.DoubtfulUpload, 1, err.Error())
	case err != nil:
		return fmt.Errorf("an upload cannot be scanned: %w", err)
	case report.Verdict() == "block":
		findings.Add(true, evaluate.DangerousUpload, 1, report.Threats[0].Type)
	case report.Verdict() == "warn":
		findings.Add(true, evaluate.DoubtfulUpload, 1, report.Threats[0].Type)
	}
	return nil
}
