package accesslog

import (
	"bytes"
	"cmp"
	"crypto/tls"
	"errors"
	"regexp"
	"strings"
	"time"

	"github.com/valyala/fastjson"
)

var (
	errJSON      = errors.New("it is not whole JSON")
	errNoHeaders = errors.New("its headers were filtered out, so there is too little to judge")

	// someTLS stands for a handshake, of which a log keeps nothing that tells clients apart.
	someTLS = &tls.ConnectionState{HandshakeComplete: true}
)

// consoleLevel follows the time in Caddy's console format. Its tabs become #011 in syslog, and spaces on a clipboard.
var consoleLevel = regexp.MustCompile(`^\d[^\t]{5,40}(\t|#011|  )(?i:debug|info|warn|error)\b`)

func (p *parser) parseJSON(line []byte, e *Entry, wrappers int) error {
	root, err := p.json.ParseBytes(line)
	if err != nil {
		return errJSON
	}
	if request := root.Get("request"); request != nil && request.Type() == fastjson.TypeObject {
		return p.parseCaddy(nil, root, e)
	}
	err = p.parseFlat(root, e)
	if !errors.Is(err, errOtherJSON) {
		return err
	}
	for _, wrapper := range wrapperKeys {
		inner := root.GetStringBytes(wrapper.key)
		if inner == nil {
			continue
		}
		innerErr := p.parseWrapped(bytes.Clone(bytes.TrimSpace(inner)), e, wrappers+1)
		if wrapper.isCommon && errors.Is(innerErr, ErrOther) {
			return err
		}
		return innerErr
	}
	return err
}

// wrapperKeys are where Docker, journalctl -o json and log services put a program's line.
// Some are common in other JSON too.
var wrapperKeys = []struct {
	key      string
	isCommon bool
}{{"log", false}, {"MESSAGE", false}, {"message", true}, {"line", true}, {"textPayload", true}}

const accessMessage = "handled request"

// parseConsole reads a line of Caddy's console format, whose head has the time, the level, the logger and the message.
func (p *parser) parseConsole(head, fields []byte, e *Entry) error {
	root, err := p.json.ParseBytes(fields)
	if err != nil {
		return errJSON
	}
	return p.parseCaddy(head, root, e)
}

// parseCaddy reads a line in either of Caddy's formats. Its JSON has no head, unless that is a prefix that we do not know.
func (p *parser) parseCaddy(head []byte, root *fastjson.Value, e *Entry) (err error) {
	request := root.Get("request")
	// A request that fails is in the error log too, without a size.
	isAccess := root.Exists("size") || string(root.GetStringBytes("msg")) == accessMessage || bytes.Contains(head, []byte(accessMessage))
	if request == nil || !isAccess {
		return ErrOther
	}
	if stamp := root.Get("ts"); stamp != nil {
		e.Time, err = p.timeOf(stamp)
	} else {
		e.Time, err = p.parseTime(consoleTime(string(head)))
	}
	if err != nil {
		return err
	}
	return p.parseCaddyRequest(request, e)
}

func consoleTime(head string) string {
	for _, separator := range [...]string{"\t", "#011", "  ", " INFO", " info"} {
		head, _, _ = strings.Cut(head, separator)
	}
	return head
}

func (p *parser) parseCaddyRequest(request *fastjson.Value, e *Entry) error {
	headers := request.GetObject("headers")
	if headers == nil {
		return errNoHeaders
	}
	text := func(name string) string { return string(request.GetStringBytes(name)) }
	if err := e.setRequest(text("method"), text("uri"), text("proto")); err != nil {
		return err
	}
	peer := cmp.Or(text("remote_ip"), text("remote_addr")) // The second is from before Caddy 2.5.
	if err := e.setClient(cmp.Or(text("client_ip"), peer), peer); err != nil {
		return err
	}
	p.addHeaders(e, headers)
	e.Request.Host, e.Proxied = text("host"), e.clientIsKnown
	if request.Exists("tls") {
		e.Request.TLS = someTLS
	}
	return nil
}

func (p *parser) timeOf(stamp *fastjson.Value) (time.Time, error) {
	if stamp == nil || stamp.Type() != fastjson.TypeNumber {
		return p.parseTime(string(stamp.GetStringBytes()))
	}
	return sinceEpoch(stamp.GetFloat64())
}

// addHeaders keeps each header's first value. They share one string, since
// allocating them one by one would take longer than all the rest.
func (p *parser) addHeaders(e *Entry, headers *fastjson.Object) {
	p.texts, p.ends = p.texts[:0], p.ends[:0]
	headers.Visit(func(name []byte, values *fastjson.Value) {
		p.texts = append(p.texts, name...)
		p.ends = append(p.ends, len(p.texts))
		if list := values.GetArray(); len(list) > 0 {
			p.texts = append(p.texts, list[0].GetStringBytes()...)
		}
		p.ends = append(p.ends, len(p.texts))
	})
	texts, start := string(p.texts), 0
	for _, end := range p.ends {
		e.headers, start = append(e.headers, texts[start:end]), end
	}
}
