package page

import (
	"bytes"
	_ "embed"
	"net/http"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/riskgate/caddy-riskgate/internal/proof/challenge"
)

//go:embed notice.html
var noticeText string

var noticePage = &Template{name: "notice", text: noticeText}

// Notice is a page that says what is wrong, where that is no secret.
type Notice struct {
	*Data
	Status  int
	Heading string
	Lines   []string
	// MaxSize is the size that was exceeded, if that is the trouble and it is known.
	MaxSize string
	// Retry is nil if the page offers no next step.
	Retry *Retry
	// Promise is shown if the page is going to try again by itself.
	Promise string
}

// Retry is how a notice repeats its request.
type Retry struct {
	challenge.Resume
	// Arrival is as in [Challenge].
	Arrival string
	// Seconds is how long the page waits. At zero, it waits for a press of its button.
	Seconds int
	// Refresh is what reloads the page without JavaScript, or "" if that would change the request.
	Refresh string
}

// Busy is for an app that is full.
func Busy(data *Data, retry *Retry) *Notice {
	text := &data.Text
	return &Notice{Data: data, Status: http.StatusServiceUnavailable, Heading: text.BusyTitle, Retry: retry, Promise: text.Busy}
}

// TooMany is for a client that is over a limit.
func TooMany(data *Data, wait time.Duration, retry *Retry) *Notice {
	return &Notice{
		Data:    data,
		Status:  http.StatusTooManyRequests,
		Heading: data.Text.TooManyTitle,
		Lines:   []string{data.tryAgainIn(wait)},
		Retry:   retry,
		Promise: data.Text.WillReload,
	}
}

// Lockout is for a login that has had too many attempts. It never tries again, since that would be one more.
func Lockout(data *Data, wait time.Duration) *Notice {
	lines := []string{data.tryAgainIn(wait), data.Text.KnownBrowser}
	return &Notice{Data: data, Status: http.StatusTooManyRequests, Heading: data.Text.LockedTitle, Lines: lines}
}

// TooLarge is for a form that is over a size, which is zero if it is not known.
func TooLarge(data *Data, maxSize int64) *Notice {
	n := &Notice{
		Data:    data,
		Status:  http.StatusRequestEntityTooLarge,
		Heading: data.Text.TooLargeTitle,
		Lines:   []string{data.Text.TooLarge},
		Retry:   &Retry{Resume: challenge.Resume{Action: challenge.Resend}},
	}
	if maxSize > 0 {
		n.MaxSize = sizeText(uint64(maxSize))
	}
	return n
}

// sizeText uses the kind of unit that the size was probably configured in.
func sizeText(size uint64) string {
	if size%humanize.KByte == 0 {
		return humanize.Bytes(size)
	}
	return humanize.IBytes(size)
}

// IsForNow reports whether waiting will help.
func (n *Notice) IsForNow() bool { return n.Status != http.StatusRequestEntityTooLarge }

// Serve writes the page, with the form that it is to send again. That may be nil.
func (n *Notice) Serve(w http.ResponseWriter, form *Form) error {
	var body bytes.Buffer
	err := noticePage.execute(&body, n.BasePath, n)
	n.SetHeaders(w.Header())
	send(w, n.Status, body.Bytes(), form)
	return err
}

// SetHeaders is [Template.SetHeaders] for a notice.
func (n *Notice) SetHeaders(header http.Header) {
	noticePage.SetHeaders(header, n.Data)
	header.Set("Referrer-Policy", "same-origin") // The gate knows a reload by its referrer, and a replayed form needs its own.
}
