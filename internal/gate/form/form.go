// Package form finds the evidence in a contact or signup form, and in its uploads.
//
// [Form.Read] only reads a request. Asking DNS and counting a signup are the [Screener]'s, and
// [Submitted.ScanDocuments] starts the scanners. So a caller can refuse before each.
package form

import (
	"errors"
	"io"
	"net/http"
	"strings"

	"github.com/riskgate/caddy-riskgate/internal/scan/inspect"
	"github.com/riskgate/caddy-riskgate/internal/scan/screen"
	"github.com/riskgate/caddy-riskgate/internal/scan/spool"
)

// widgetField is the field that the widget puts its token in.
const widgetField = "shield-token"

// Form names the fields of a contact or signup form.
type Form struct {
	Email, Honeypot string
	Text            []string
	Signup          bool
	// MaxUpload is the size of the largest request whose documents are scanned. At zero, none are.
	MaxUpload int64
}

// Submitted is what a request has sent to a form.
type Submitted struct {
	// Token is the widget's, or empty.
	Token string

	submission screen.Submission
	emails     []string
	upload     *upload // nil if there is no document to scan
}

// TooLargeError is [inspect.ErrTooLarge] for a body that is over a size which its sender can be told.
type TooLargeError struct{ MaxSize int64 }

func (TooLargeError) Error() string { return inspect.ErrTooLarge.Error() }

func (TooLargeError) Unwrap() error { return inspect.ErrTooLarge }

// Hold saves a request's body until the app reads it, so that its documents can be scanned.
// Whatever the error, the body can still be read whole unless it has stalled.
func (f *Form) Hold(r *http.Request, store *spool.Store, from spool.Sender) (*spool.File, error) {
	if r.ContentLength > f.MaxUpload {
		return nil, TooLargeError{f.MaxUpload}
	}
	file, err := store.Save(r.Context(), r.Body, f.MaxUpload, from)
	r.Body = struct {
		io.Reader
		io.Closer
	}{io.MultiReader(file.Reader(), r.Body), r.Body}
	switch {
	case errors.Is(err, spool.ErrTooLarge):
		return nil, TooLargeError{f.MaxUpload}
	case err != nil:
		return nil, err
	}
	return file, nil
}

// Read finds the form's fields, and leaves the request as it came. held is what Hold returned,
// or nil if no document is to be scanned. Any error is the sender's doing.
func (f *Form) Read(r *http.Request, held *spool.File, maxBody int64) (*Submitted, error) {
	submitted := &Submitted{submission: screen.Submission{Signup: f.Signup}}
	if held != nil {
		if held.Size() > f.MaxUpload {
			return nil, TooLargeError{f.MaxUpload}
		}
		var err error
		r, submitted.upload, err = splitUpload(held, r.Header, maxBody)
		if err != nil {
			return nil, err
		}
	}
	fields, err := inspect.Fields(r, maxBody, append([]string{f.Email, f.Honeypot, widgetField}, f.Text...)...)
	if errors.Is(err, inspect.ErrTooLarge) && r.ContentLength > maxBody {
		return nil, TooLargeError{maxBody}
	}
	if err != nil {
		return nil, err
	}
	emails, honeypots, tokens, texts := fields[0], fields[1], fields[2], fields[3:]
	submitted.emails = emails
	if len(tokens) > 0 {
		submitted.Token = tokens[0]
	}
	for _, value := range honeypots {
		submitted.submission.Honeypot += screen.Filled(value)
	}
	for i, name := range f.Text {
		submitted.submission.AddText(name, strings.Join(texts[i], "\n"))
	}
	return submitted, nil
}
