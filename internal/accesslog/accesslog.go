// Package accesslog reads requests from access logs: Caddy's JSON, and the combined
// format of nginx and Apache.
package accesslog

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"net/http"
	"net/netip"
	"net/url"
	"time"

	"github.com/valyala/fastjson"

	"github.com/riskgate/caddy-riskgate/internal/textfile"
)

// MaxLine is the size of the longest line that is read.
const MaxLine = 256 << 10

// Entry is one line. If Problem is nil, it is a request.
type Entry struct {
	Line    int
	Problem error

	Time time.Time
	Addr netip.Addr // the client's
	// Request has no Host if the log has none.
	Request *http.Request
	// Proxied is set if the connection was another proxy's, or may have been.
	Proxied bool
	// OnlyUserAgent is set if the log has no other header but the Referer.
	OnlyUserAgent bool
}

// ErrOther is the Problem of a line that is well formed, but is not about a request.
var ErrOther = errors.New("it is not a request")

var (
	errFormat  = errors.New("it is in neither Caddy's JSON format nor the combined format")
	errTooLong = errors.New("it is over 256 KiB")
	errReturns = errors.New("it is several lines that end in carriage returns: convert them to line feeds")
	errTarget  = errors.New("its path is malformed")
	errAddress = errors.New("its client is not an IP address")
	errTime    = errors.New("it has no time in a known format")
)

// Reader reads a log, which may be gzipped. Each line may have either format.
type Reader struct {
	lines  *bufio.Reader
	number int

	json  fastjson.Parser
	texts []byte // the headers of the line being read
	ends  []int  // where each of them ends
	// Most lines have the time of the one before.
	lastStamp string
	lastTime  time.Time
}

// NewReader returns a reader at the first line.
func NewReader(r io.Reader) (*Reader, error) {
	text, err := textfile.Stream(r)
	return &Reader{lines: bufio.NewReaderSize(text, MaxLine)}, err
}

// Next returns the next line that is not blank, or io.EOF.
func (r *Reader) Next() (Entry, error) {
	for {
		line, err := r.lines.ReadSlice('\n')
		r.number++
		entry := Entry{Line: r.number}
		for ; errors.Is(err, bufio.ErrBufferFull); _, err = r.lines.ReadSlice('\n') {
			entry.Problem = errTooLong
		}
		// A log that was truncated under its writer starts with zeros.
		switch line = bytes.Trim(line, " \t\r\n\x00"); {
		case entry.Problem != nil:
		case err != nil && (len(line) == 0 || err != io.EOF):
			return entry, err
		case len(line) == 0:
			continue
		case bytes.IndexByte(line, '\r') >= 0:
			entry.Problem = errReturns
		case line[0] == '{':
			entry.Problem = r.parseJSON(line, &entry)
		default:
			entry.Problem = r.parseCombined(string(line), &entry)
		}
		return entry, nil
	}
}

func (e *Entry) setRequest(method, target, protocol string, header http.Header) error {
	parsed, err := url.ParseRequestURI(target)
	if err != nil {
		return errTarget // A server refuses it before any handler sees it.
	}
	e.Request = &http.Request{Method: method, URL: parsed, RequestURI: target, Proto: protocol, Header: header, Body: http.NoBody}
	e.Request.ProtoMajor, e.Request.ProtoMinor, _ = http.ParseHTTPVersion(protocol)
	return nil
}

func (e *Entry) setAddr(text string) error {
	addr, err := netip.ParseAddr(text)
	if e.Addr = addr.Unmap().WithZone(""); err != nil && text != "" && text != "@" && text != "unix:" {
		return errAddress
	}
	return nil
}

const combinedTime = "02/Jan/2006:15:04:05 -0700"

// layouts are those that Caddy's time_format can choose. Where one has no zone, it is UTC.
var layouts = []string{combinedTime, time.RFC3339, "2006-01-02T15:04:05Z0700", "2006/01/02 15:04:05"}

func (r *Reader) parseTime(stamp string) (time.Time, error) {
	if stamp == r.lastStamp && stamp != "" {
		return r.lastTime, nil
	}
	for _, layout := range layouts {
		if at, err := time.Parse(layout, stamp); err == nil {
			r.lastStamp, r.lastTime = stamp, at
			return at, nil
		}
	}
	return time.Time{}, errTime
}
