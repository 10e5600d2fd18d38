package page

import (
	"bytes"
	"net/http"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/util/reply"

	_ "embed"
)

//go:embed busy.html
var busyText string

var busyPage = &Template{name: "busy", text: busyText}

// busyData is what that page says. It serves for every refusal that waiting will end.
type busyData struct {
	*Data
	Heading string
	Lines   []string
	Refresh string
}

// ServeBusy writes the 503 page for an app that is full. It reloads itself as a refresh header's value says, unless that is "".
func ServeBusy(w http.ResponseWriter, data *Data, refresh string) error {
	line := data.Text.Busy
	if refresh == "" {
		line = data.Text.TryAgain
	}
	return busyData{data, data.Text.BusyTitle, []string{line}, refresh}.serve(w, http.StatusServiceUnavailable)
}

// ServeTooMany is ServeBusy for a 429, and says how long to wait.
func ServeTooMany(w http.ResponseWriter, data *Data, wait time.Duration, refresh string) error {
	lines := []string{data.tryAgainIn(wait)}
	if refresh != "" {
		lines = append(lines, data.Text.WillReload)
	}
	return busyData{data, data.Text.TooManyTitle, lines, refresh}.serve(w, http.StatusTooManyRequests)
}

// ServeLockout writes the 429 page for a login that has had too many attempts. It never reloads, since that would be one more.
func ServeLockout(w http.ResponseWriter, data *Data, wait time.Duration) error {
	lines := []string{data.tryAgainIn(wait), data.Text.KnownBrowser}
	return busyData{data, data.Text.LockedTitle, lines, ""}.serve(w, http.StatusTooManyRequests)
}

func (d busyData) serve(w http.ResponseWriter, status int) error {
	var body bytes.Buffer
	err := busyPage.execute(&body, d.BasePath, d)
	SetBusyHeaders(w.Header(), d.Data)
	reply.Send(w, status, "", body.Bytes())
	return err
}

// SetBusyHeaders is [Template.SetHeaders] for that page.
func SetBusyHeaders(header http.Header, data *Data) {
	busyPage.SetHeaders(header, data)
	header.Set("Referrer-Policy", "same-origin") // The gate knows a reload by its referrer.
}
