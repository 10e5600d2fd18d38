package accesslog

import (
	"cmp"
	"crypto/tls"
	"errors"
	"net/http"
	"time"

	"github.com/valyala/fastjson"
)

var (
	errJSON      = errors.New("it is not whole JSON")
	errNoHeaders = errors.New("its headers were filtered out, so there is too little to judge")

	// someTLS stands for a handshake, of which a log keeps nothing that tells clients apart.
	someTLS = &tls.ConnectionState{HandshakeComplete: true}
)

func (r *Reader) parseJSON(line []byte, e *Entry) (err error) {
	root, err := r.json.ParseBytes(line)
	if err != nil {
		return errJSON
	}
	// A request that fails is in the error log too, without a size.
	request := root.Get("request")
	if request == nil || !root.Exists("size") && string(root.GetStringBytes("msg")) != "handled request" {
		return ErrOther
	}
	if e.Time, err = r.timeOf(root.Get("ts")); err != nil {
		return err
	}
	headers := request.GetObject("headers")
	if headers == nil {
		return errNoHeaders
	}
	text := func(name string) string { return string(request.GetStringBytes(name)) }
	peer := text("remote_ip")
	client := cmp.Or(text("client_ip"), peer)
	if err := cmp.Or(e.setAddr(client), e.setRequest(text("method"), text("uri"), text("proto"), r.headerOf(headers))); err != nil {
		return err
	}
	e.Request.Host, e.Request.RemoteAddr, e.Proxied = text("host"), peer, client != peer
	if request.Exists("tls") {
		e.Request.TLS = someTLS
	}
	return nil
}

func (r *Reader) timeOf(stamp *fastjson.Value) (time.Time, error) {
	if stamp == nil || stamp.Type() != fastjson.TypeNumber {
		return r.parseTime(string(stamp.GetStringBytes()))
	}
	// The size tells seconds from milliseconds and nanoseconds.
	for _, unit := range [...]float64{1e9, 1e6, 1} {
		if nanos := stamp.GetFloat64() * unit; nanos > 1e17 && nanos < 9e18 {
			return time.Unix(0, int64(nanos)), nil
		}
	}
	return time.Time{}, errTime
}

// headerOf keeps each header's first value. They share one string and one slice, since
// allocating them one by one would take longer than all the rest.
func (r *Reader) headerOf(headers *fastjson.Object) http.Header {
	r.texts, r.ends = r.texts[:0], r.ends[:0]
	headers.Visit(func(name []byte, values *fastjson.Value) {
		r.texts = append(r.texts, name...)
		r.ends = append(r.ends, len(r.texts))
		if list := values.GetArray(); len(list) > 0 {
			r.texts = append(r.texts, list[0].GetStringBytes()...)
		}
		r.ends = append(r.ends, len(r.texts))
	})
	texts, start := string(r.texts), 0
	header, values := make(http.Header, headers.Len()), make([]string, headers.Len())
	for i := range values {
		nameEnd, end := r.ends[2*i], r.ends[2*i+1]
		values[i] = texts[nameEnd:end]
		header[texts[start:nameEnd]], start = values[i:i+1:i+1], end
	}
	return header
}
