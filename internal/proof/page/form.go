package page

import (
	"bufio"
	"bytes"
	"encoding/base64"
	"io"
	"net/http"
	"strconv"

	"github.com/riskgate/caddy-riskgate/internal/util/reply"
)

// Form is a refused form, which goes back to its sender inside the page. web/replay.js sends it again.
type Form struct {
	ContentType string
	Size        int
	// CopyTo writes the body.
	CopyTo func(io.Writer) error
}

// send writes a page. The form is streamed in at its end, since it can be large. It is in base64, so
// that it is inert whatever processes the page, and in an attribute, so that one that is cut short is dropped whole.
func send(w http.ResponseWriter, status int, page []byte, form *Form) {
	if form == nil {
		reply.Send(w, status, "", page)
		return
	}
	end := bytes.LastIndex(page, []byte("</body>"))
	if end < 0 {
		end = len(page)
	}
	encoding := base64.StdEncoding
	contentType := encoding.EncodeToString([]byte(form.ContentType))
	before := string(page[:end]) + `<div hidden id="riskgate-form" data-type="` + contentType + `" data-body="`
	after := `"></div>` + string(page[end:])

	header := w.Header()
	reply.NoStore(header)
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Content-Length", strconv.Itoa(len(before)+encoding.EncodedLen(form.Size)+len(after)))
	w.WriteHeader(status)

	// A failed write means that the client has left.
	_, _ = io.WriteString(w, before)
	buffered := bufio.NewWriterSize(w, 16<<10) // The encoder writes 1 KiB at a time.
	encoder := base64.NewEncoder(encoding, buffered)
	if form.CopyTo(encoder) == nil {
		_ = encoder.Close()
		_, _ = buffered.WriteString(after)
		_ = buffered.Flush()
	}
}
