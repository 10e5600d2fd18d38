package inspect

import (
	"bytes"
	"errors"
	"io"
	"mime"
	"net/http"
	"slices"
	"sync/atomic"
)

// ErrLateField is why an upload was cut off.
var ErrLateField = errors.New("a field comes too late in the upload to be inspected")

// Rest is the part of an upload that was too far in to be searched.
type Rest struct {
	parts  partCounter
	found  int // parts that were searched
	wasCut atomic.Bool
}

// uploadBoundary reports whether a body is plainly a multipart form, which no app would take for anything else.
func uploadBoundary(body []byte, header http.Header) (boundary string, ok bool) {
	if len(header.Values("Content-Type")) != 1 || header.Get("Content-Encoding") != "" {
		return "", false
	}
	kind, parameters, _ := mime.ParseMediaType(header.Get("Content-Type")) // A bad one is of no kind.
	boundary = parameters["boundary"]
	isFirst := bytes.HasPrefix(bytes.TrimLeft(body, "\r\n"), []byte("--"+boundary))
	return boundary, kind == "multipart/form-data" && boundary != "" && isFirst
}

// readStart searches the parts that end within the start of an upload.
func (f *finder) readStart(start []byte, contentType, boundary string) (*Rest, error) {
	delimiter := []byte("--" + boundary)
	last := bytes.LastIndex(start, delimiter)
	f.declare(contentType)
	found, _ := f.readParts(slices.Concat(start[:last], delimiter, []byte("--\r\n")), contentType)
	if f.err != nil {
		return nil, f.err
	}
	if lastPart := (partCounter{finder: f, delimiter: delimiter}); lastPart.exceeds(start[last:], 0) {
		return nil, ErrTooLarge
	}
	return &Rest{parts: partCounter{finder: f, delimiter: delimiter}, found: found}, nil
}

// Guard has the request's body break off before any further value of the fields. The body goes
// to the app as it arrives, so an upload of any size takes no more memory, and no disk.
func (rest *Rest) Guard(r *http.Request) { r.Body = &guardedBody{r.Body, rest} }

// WasCut reports whether the body has been broken off. It is false for a nil Rest, and may be
// called while the body is being read.
func (rest *Rest) WasCut() bool { return rest != nil && rest.wasCut.Load() }

type guardedBody struct {
	io.ReadCloser
	rest *Rest
}

func (b *guardedBody) Read(p []byte) (int, error) {
	if b.rest.WasCut() {
		return 0, ErrLateField
	}
	n, err := b.ReadCloser.Read(p)
	if b.rest.parts.exceeds(p[:n], b.rest.found) {
		b.rest.wasCut.Store(true)
		return 0, ErrLateField
	}
	return n, err
}
