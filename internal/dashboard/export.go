package dashboard

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"unicode"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/reply"
)

// maxExport is how many of the newest snapshots a download has. The pages say so.
const maxExport = 100_000

// encoder writes one format. The last call has no snapshot.
type encoder func(w io.Writer, first bool, s *history.Snapshot) error

func (c *call) export() error {
	format := c.r.FormValue("format")
	encode := map[string]encoder{"csv": encodeCSV, "json": encodeJSON}[format]
	if encode == nil {
		return refusal{http.StatusBadRequest, "The format must be csv or json."}
	}
	q, page, err := c.firstFound()
	if err != nil {
		return err
	}
	header := c.w.Header()
	reply.NoStore(header)
	header.Set("Content-Type", map[string]string{"csv": "text/csv; charset=utf-8", "json": "application/json"}[format])
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Content-Disposition", fmt.Sprintf(`attachment; filename="riskgate-%s.%s"`, c.api.Now().UTC().Format("2006-01-02-150405"), format))
	if q.Limit = history.MaxLimit; q.By == "" {
		q.Limit = 2000
	}
	written := 0
	for len(page) > 0 && written < maxExport {
		for _, snapshot := range page[:min(len(page), maxExport-written)] {
			if encode(c.w, written == 0, snapshot) != nil {
				return nil // The browser has left.
			}
			written++
		}
		q.Before = page[len(page)-1].RequestID
		if page, err = c.find(q); err != nil {
			c.explainFault(err)
			panic(http.ErrAbortHandler) // Breaking the connection keeps a part from passing for the whole.
		}
	}
	_ = encode(c.w, written == 0, nil)
	return nil
}

func encodeJSON(w io.Writer, first bool, s *history.Snapshot) error {
	text := map[bool]string{true: "[", false: ","}[first]
	if s == nil {
		_, err := io.WriteString(w, strings.TrimPrefix(text, ",")+"]\n")
		return err
	}
	_, _ = io.WriteString(w, text) // The next write fails too.
	return json.NewEncoder(w).Encode(s)
}

var csvColumns = []string{
	"RequestID", "Time", "Decision", "Monitor", "Score", "Signals", "Reason", "Rule", "IP", "Country", "ASN", "Network", "ConnectionType",
	"Host", "Method", "Path", "Browser", "OS", "Bot", "UserAgent", "JA4", "Token", "VisitorID", "DeviceID", "UserHID", "Event", "EventStatus", "Source",
}

func encodeCSV(w io.Writer, first bool, s *history.Snapshot) error {
	var rows [][]string
	if first {
		_, _ = io.WriteString(w, "\ufeff") // Without it, Excel guesses at the encoding.
		rows = append(rows, csvColumns)
	}
	if s != nil {
		cells := []string{
			s.RequestID.String(), s.LastRequestTime.Format("2006-01-02T15:04:05.000Z07:00"), s.Decision, strconv.FormatBool(s.Monitor), strconv.Itoa(s.Score),
			strings.Join(s.Signals, " "), s.Reason, s.Rule, s.Value(history.ByIP), s.Country, strings.TrimPrefix(fmt.Sprint(s.ASN), "0"), s.Network, s.ConnectionType,
			s.Host, s.Method, s.Path, s.Browser, s.OS, s.Bot, s.UserAgent, s.JA4, s.Token,
			s.Value(history.ByVisitorID), s.Value(history.ByDeviceID), s.Value(history.ByUserHID), s.Event, s.EventStatus, s.Source,
		}
		for i := range cells {
			cells[i] = inert(cells[i])
		}
		rows = append(rows, cells)
	}
	return csv.NewWriter(w).WriteAll(rows)
}

// formulaStart includes what follows a semicolon, where some locales' spreadsheets start a new cell.
var formulaStart = regexp.MustCompile(`(^|;)([\s\pZ"]*[=+\-@＝＋－＠])`)

// inert keeps a spreadsheet from running a visitor's text, and a terminal from obeying it.
func inert(cell string) string {
	cell = strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, cell)
	return formulaStart.ReplaceAllString(cell, "$1'$2")
}
