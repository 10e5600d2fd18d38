package caddymodule

import (
	"cmp"
	"errors"

	"github.com/riskgate/caddy-riskgate/internal/gate/form"
	"github.com/riskgate/caddy-riskgate/internal/scan/docscan"
	"github.com/riskgate/caddy-riskgate/internal/util/validate"
)

const largestMaxDocument = 100 << 20 // The sandbox has to hold it.

// Form names the fields of a contact or signup form, in a form, multipart or JSON body.
type Form struct {
	Email string `json:"email,omitempty"`

	// The fields that together are the message.
	Text []string `json:"text,omitempty"`

	// A hidden field that people leave empty.
	Honeypot string `json:"honeypot,omitempty"`

	// Count each submission as a signup, against its address and its mailbox.
	Signup bool `json:"signup,omitempty"`

	Uploads *Uploads `json:"uploads,omitempty"`
}

// Uploads scans the documents in a form. Other files, such as images, pass; programs do not.
type Uploads struct {
	// The size of the largest request, in bytes. A larger one is refused. Default: 25 MiB.
	MaxSize int64 `json:"max_size,omitempty"`
}

func (f *Form) check() error {
	switch {
	case f == nil:
		return nil
	case f.Email == "" && (f.Signup || len(f.Text) == 0 && f.Honeypot == "" && f.Uploads == nil):
		return errors.New("form needs email, text, honeypot or uploads, and signup needs email")
	case f.Uploads != nil:
		return validate.Optional("uploads", f.Uploads.MaxSize, 1, largestMaxDocument)
	}
	return nil
}

func (f *Form) forGate() *form.Form {
	if f == nil {
		return nil
	}
	fields := &form.Form{Email: f.Email, Honeypot: f.Honeypot, Text: f.Text, Signup: f.Signup}
	if f.Uploads != nil {
		fields.MaxUpload = cmp.Or(f.Uploads.MaxSize, docscan.DefaultMaxSize)
	}
	return fields
}
