package dashboard

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"iter"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"unicode"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/records"
	"github.com/riskgate/caddy-riskgate/internal/util/reply"
)

// maxExport is how many of the newest snapshots a download has. The pages say so.
const maxExport = 100_000

// exportFormats are by their files' extension.
var exportFormats = map[string]struct {
	contentType string
	write       func(io.Writer, iter.Seq[*history.Snapshot]) error
}{"csv": {"text/csv; charset=utf-8", writeCSV}, "json": {"application/json", writeJSON}}

func (c *call) export() error {
	extension := c.r.FormValue("format")
	format, known := exportFormats[extension]
	if !known {
		return refusal{http.StatusBadRequest, "The format must be csv or json."}
	}
	s, err := c.selection("format")
	if err != nil {
		return err
	}
	search := c.searchOf(s, records.MaxRows)
	page, err := c.find(search)
	if err != nil {
		return err
	}
	header := c.w.Header()
	reply.NoStore(header)
	header.Set("Content-Type", format.contentType)
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Content-Disposition", fmt.Sprintf(`attachment; filename="riskgate-%s.%s"`, c.api.Now().UTC().Format("2006-01-02-150405"), extension))
	_ = format.write(c.w, c.exported(search, page)) // It fails only if the browser has left.
	return nil
}

// exported yields a search's first page and those after it, up to maxExport snapshots.
func (c *call) exported(search records.Search, page records.Page) iter.Seq[*history.Snapshot] {
	return func(yield func(*history.Snapshot) bool) {
		for left := maxExport; ; {
			for _, snapshot := range page.Snapshots {
				if left--; !yield(snapshot) || left == 0 {
					return
				}
			}
			if page.NextCursor == uuid.Nil {
				return
			}
			search.Cursor = page.NextCursor
			var err error
			if page, err = c.find(search); err != nil {
				c.explainFault(err)
				panic(http.ErrAbortHandler) // Breaking the connection keeps a part from passing for the whole.
			}
		}
	}
}

func writeJSON(w io.Writer, snapshots iter.Seq[*history.Snapshot]) error {
	_, _ = io.WriteString(w, "[") // If a write fails, so does the next.
	encoder, separator := json.NewEncoder(w), ""
	for s := range snapshots {
		_, _ = io.WriteString(w, separator)
		if err := encoder.Encode(s); err != nil {
			return err
		}
		separator = ","
	}
	_, err := io.WriteString(w, "]\n")
	return err
}

func writeCSV(w io.Writer, snapshots iter.Seq[*history.Snapshot]) error {
	_, _ = io.WriteString(w, "\ufeff") // Without it, Excel guesses at the encoding.
	rows := csv.NewWriter(w)
	_ = rows.Write(csvColumns) // If a write fails, so does the next.
	for s := range snapshots {
		if err := rows.Write(csvRow(s)); err != nil {
			return err
		}
	}
	rows.Flush()
	return rows.Error()
}

var csvColumns = []string{
	"RequestID", "Time", "Decision", "Monitor", "Score", "Signals", "Reason", "Rule", "IP", "Country", "ASN", "Network", "ConnectionType",
	"Host", "Method", "Path", "Browser", "OS", "Bot", "UserAgent", "JA4", "Token", "VisitorID", "DeviceID", "UserHID", "Event", "EventStatus", "Source",
}

func csvRow(s *history.Snapshot) []string {
	cells := []string{
		s.RequestID.String(), s.LastRequestTime.Format("2006-01-02T15:04:05.000Z07:00"), s.Decision, strconv.FormatBool(s.Monitor), strconv.Itoa(s.Score),
		strings.Join(s.Signals, " "), s.Reason, s.Rule, s.Value(history.ByIP), s.Country, strings.TrimPrefix(fmt.Sprint(s.ASN), "0"), s.Network, s.ConnectionType,
		s.Host, s.Method, s.Path, s.Browser, s.OS, s.Bot, s.UserAgent, s.JA4, s.Token,
		s.Value(history.ByVisitorID), s.Value(history.ByDeviceID), s.Value(history.ByUserHID), s.Event, s.EventStatus, s.Source,
	}
	for i := range cells {
		cells[i] = inert(cells[i])
	}
	return cells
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
