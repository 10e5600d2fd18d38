// Package accesslog reads requests from access logs: Caddy's JSON and console formats, the
// combined format of nginx and Apache, the JSON of Traefik and nginx, and the lines of some other
// proxies. Any of them may have been through Docker, Kubernetes, journald or syslog.
package accesslog

import (
	"bytes"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/valyala/fastjson"

	"github.com/riskgate/caddy-riskgate/internal/util/forwarded"
)

// maxLine is the size of the longest line that is read.
const maxLine = 256 << 10

// Entry is one line. If Problem is nil, it is a request.
type Entry struct {
	Line    int
	Problem error

	Time time.Time
	Addr netip.Addr // the client's, or a proxy's until [Proxies.FindClient]
	// Request has no Host if the log has none.
	Request *http.Request
	// Proxied is set if the connection was another proxy's, or may have been.
	Proxied bool
	// OnlyUserAgent is set if the log has no other header but the Referer and X-Forwarded-For.
	OnlyUserAgent bool

	// clientIsKnown is set if the log's writer has already looked behind its proxies.
	clientIsKnown bool
	// headers are names and values in turn, until giveHeader puts them in the request.
	headers []string
}

func (e *Entry) addHeader(name, value string) { e.headers = append(e.headers, name, value) }

// giveHeader empties a map and makes it the request's header. One map serves every request, since
// fetching a map that another core has filled takes longer than filling one.
func (e *Entry) giveHeader(header http.Header) {
	clear(header)
	for i := 0; i < len(e.headers); i += 2 {
		header[e.headers[i]] = e.headers[i+1 : i+2 : i+2]
	}
	e.Request.Header = header
}

// ErrOther is the Problem of a line that is well formed, but is not about a request.
var ErrOther = errors.New("it is not a request")

var (
	errFormat  = errors.New("it is in neither JSON, Caddy's console format nor the combined format")
	errTooLong = errors.New("it is over 256 KiB")
	errReturns = errors.New("it is several lines that end in carriage returns: convert them to line feeds")
	errTarget  = errors.New("its path is malformed")
	errAddress = errors.New("its client is not an IP address")
	errTime    = errors.New("it has no time in a known format")

	errOtherJSON = fmt.Errorf("%w: its JSON has no key for one, such as request, request_method or RequestMethod", ErrOther)
	errOtherText = fmt.Errorf("%w: %w", ErrOther, errFormat)
)

// parser reads lines of any format.
type parser struct {
	json  fastjson.Parser
	texts []byte // the headers of the line being read
	ends  []int  // where each of them ends
	// Most lines have the time of the one before.
	lastStamp string
	lastTime  time.Time
}

// parse keeps the entry's request, to fill it again.
func (p *parser) parse(line []byte, e *Entry) error {
	if e.Request == nil {
		e.Request = new(http.Request)
	}
	if bytes.IndexByte(line, '\r') >= 0 {
		return errReturns
	}
	return p.parseWrapped(line, e, 0)
}

// maxWrappers is how many collectors a line may have been through.
const maxWrappers = 4

func (p *parser) parseWrapped(line []byte, e *Entry, wrappers int) error {
	if len(line) == 0 || wrappers > maxWrappers {
		return errOtherText
	}
	if line[0] == '{' {
		return p.parseJSON(line, e, wrappers)
	}
	// No collector's prefix starts like "client - ", as nearly every combined line does.
	if _, rest, _ := bytes.Cut(line, []byte(" ")); wrappers == 0 && bytes.HasPrefix(rest, []byte("- ")) {
		return p.parseCombined(string(line), e)
	}
	if bytes.IndexByte(line, '\x1b') >= 0 {
		line = colour.ReplaceAll(line, nil)
	}
	if rest, found := cutPrefix(line); found {
		return p.parseWrapped(rest, e, wrappers+1)
	}
	request := bytes.Index(line, []byte(`] "`))
	beforeRequest := line
	if request >= 0 {
		beforeRequest = line[:request]
	}
	err := errFormat
	if fields := bytes.Index(beforeRequest, []byte(`{"`)); fields >= 0 {
		err = p.parseConsole(line[:fields], line[fields:], e)
	} else if request >= 0 {
		err = p.parseCombined(string(line), e)
	}
	if errors.Is(err, errFormat) || errors.Is(err, errTime) {
		if other, ok := readTextLine(string(line)); ok {
			return p.parseOtherText(other, e)
		}
	}
	// A collector has all that a program prints, and adds remarks of its own.
	if errors.Is(err, errFormat) && (wrappers > 0 || bytes.HasPrefix(line, []byte("-- ")) || consoleLevel.Match(line)) {
		return errOtherText
	}
	return err
}

func cutRequestLine(line string) (method, target, protocol string) {
	method, target, _ = strings.Cut(line, " ")
	target, protocol, _ = strings.Cut(target, " ")
	return method, target, protocol
}

func (e *Entry) setRequest(method, target, protocol string) error {
	parsed, err := url.ParseRequestURI(target)
	if err != nil {
		return errTarget // A server refuses it before any handler sees it.
	}
	*e.Request = http.Request{Method: method, URL: parsed, RequestURI: target, Proto: protocol, Host: parsed.Host, Body: http.NoBody}
	e.Request.ProtoMajor, e.Request.ProtoMinor, _ = http.ParseHTTPVersion(protocol)
	return nil
}

// setFewHeaders is for a log that has only these. It follows setRequest.
func (e *Entry) setFewHeaders(agent, referer, forwarded string) {
	values := [...]string{agent, referer, forwarded}
	for i, name := range [...]string{"User-Agent", "Referer", forwardedFor} {
		if values[i] != "-" && values[i] != "" {
			e.addHeader(name, values[i])
		}
	}
	if e.Request.Method == http.MethodOptions { // It cannot be told from a preflight.
		e.addHeader("Origin", "null")
		e.addHeader("Access-Control-Request-Method", http.MethodGet)
	}
	e.OnlyUserAgent = true
}

// setClient takes the client as the log names it, which may be a chain of forwarded addresses, and the connection's peer.
func (e *Entry) setClient(client, peer string) error {
	first, _, isChain := strings.Cut(client, ",")
	addr, ok := forwarded.ParseHop(first)
	if !ok && client != "" && client != "@" && client != "unix:" {
		return errAddress
	}
	e.Addr, e.Request.RemoteAddr, e.clientIsKnown = addr, peer, isChain
	if client != peer && peer != "" {
		peerAddr, _ := forwarded.ParseHop(peer)
		e.clientIsKnown = isChain || peerAddr != addr
	}
	return nil
}

const combinedTime = "02/Jan/2006:15:04:05 -0700"

// layouts are those that Caddy's time_format can choose, and their like. Where one has no zone, it is UTC.
var layouts = []string{combinedTime, time.RFC3339, "2006-01-02T15:04:05Z0700", "2006/01/02 15:04:05", time.DateTime, "2006-01-02T15:04:05",
	"[" + combinedTime + "]", "2006-01-02 15:04:05Z07:00", "2006-01-02 15:04:05 -0700"}

func (p *parser) parseTime(stamp string) (time.Time, error) {
	if stamp == p.lastStamp && stamp != "" {
		return p.lastTime, nil
	}
	if !strings.Contains(stamp, ":") {
		number, _ := strconv.ParseFloat(stamp, 64) // What is no number is no time either.
		return sinceEpoch(number)
	}
	for _, layout := range layouts {
		if at, err := time.Parse(layout, stamp); err == nil {
			p.lastStamp, p.lastTime = stamp, at
			return at, nil
		}
	}
	return time.Time{}, errTime
}

// sinceEpoch tells seconds from smaller units by the number's size.
func sinceEpoch(number float64) (time.Time, error) {
	for _, unit := range [...]float64{1e9, 1e6, 1e3, 1} {
		if nanos := number * unit; nanos > 1e17 && nanos < 9e18 {
			return time.Unix(0, int64(nanos)), nil
		}
	}
	return time.Time{}, errTime
}
