package accesslog

import (
	"bytes"
	"cmp"
	"errors"
	"strings"

	"github.com/valyala/fastjson"
)

// fact is one thing that a flat log says of a request. A flat log is JSON with one key for each fact, as Traefik writes it and as nginx is told to.
type fact int

const (
	factTime fact = iota
	factPeer
	factClient // as the server itself found it, behind its own proxies
	factForwarded
	factRequestLine
	factMethod
	factTarget
	factQuery
	factProtocol
	factScheme
	factHost
	factAgent
	factReferer
	factCount
)

// flatKey says which fact a key has. Of two keys for one fact, that with the lower rank is used.
type flatKey struct {
	fact fact
	rank int
}

// flatKeys has Traefik's and Cloudflare's names, nginx's variables, and what people usually call those.
var flatKeys = func() map[string]flatKey {
	keys := map[string]flatKey{}
	for which, names := range map[fact]string{
		factTime:        "StartUTC StartLocal EdgeStartTimestamp msec time_iso8601 time_local start_time @timestamp timestamp time ts datetime",
		factPeer:        "ClientAddr ClientIP remote_addr remote_ip remote_address downstream_remote_address remoteAddr remoteIP remoteIp client_ip clientip clientIP clientIp client_addr src_ip client ip",
		factClient:      "ClientHost",
		factForwarded:   "request_X-Forwarded-For http_x_forwarded_for x_forwarded_for x-forwarded-for x-forward-for forwarded_for xff proxy_add_x_forwarded_for http_cf_connecting_ip http_x_real_ip xForwardedFor real_ip",
		factRequestLine: "request request_line",
		factMethod:      "RequestMethod ClientRequestMethod request_method method http_method requestMethod httpMethod verb",
		factTarget:      "RequestPath ClientRequestURI request_uri uri path request_path url request_url requestUri requestUrl",
		factQuery:       "args query_string request_query query",
		factProtocol:    "RequestProtocol ClientRequestProtocol server_protocol request_proto protocol http_version",
		factScheme:      "RequestScheme",
		factHost:        "RequestAddr RequestHost ClientRequestHost http_host host vhost authority server_name",
		factAgent:       "request_User-Agent ClientRequestUserAgent http_user_agent user_agent useragent userAgent user-agent agent ua",
		factReferer:     "request_Referer ClientRequestReferer http_referer http_referrer referer referrer",
	} {
		for rank, name := range strings.Fields(names) {
			keys[name] = flatKey{which, rank}
		}
	}
	return keys
}()

var (
	errFlatAgent    = errors.New("it has no User-Agent, so there is too little to judge: log $http_user_agent as http_user_agent")
	errTraefikAgent = errors.New("it has no User-Agent, so there is too little to judge: start Traefik with --accesslog.fields.headers.names.User-Agent=keep")
	errFlatClient   = errors.New("it names no client: log $remote_addr as remote_addr")
	errFlatTarget   = errors.New("it has no path: log $request_uri as request_uri")
)

// flatLine is the values of one line, by fact.
type flatLine [factCount]*fastjson.Value

func readFlatLine(members *fastjson.Object) (line flatLine) {
	var ranks [factCount]int
	members.Visit(func(name []byte, value *fastjson.Value) {
		key, known := flatKeys[string(name)]
		if known && (line[key.fact] == nil || isEmpty(line[key.fact]) || key.rank < ranks[key.fact] && !isEmpty(value)) {
			line[key.fact], ranks[key.fact] = value, key.rank
		}
	})
	return line
}

func isEmpty(value *fastjson.Value) bool {
	text := value.GetStringBytes()
	return value.Type() != fastjson.TypeNumber && (len(text) == 0 || string(text) == "-")
}

func (l *flatLine) text(f fact) string {
	if l[f] == nil || isEmpty(l[f]) {
		return ""
	}
	return string(l[f].GetStringBytes())
}

func (l *flatLine) requestLine() (method, target, protocol string, err error) {
	method, target, protocol = cutRequestLine(l.text(factRequestLine))
	if strings.HasPrefix(protocol, "HTTP/") {
		return method, target, protocol, nil
	}
	if strings.HasPrefix(method, "/") { // Some call the path alone the request.
		target = method
	}
	method, target, protocol = l.text(factMethod), cmp.Or(l.text(factTarget), target), l.text(factProtocol)
	switch {
	case l[factMethod] == nil && l[factRequestLine] == nil:
		return "", "", "", errOtherJSON
	case method == "" || l[factPeer] == nil && l[factClient] == nil && l[factAgent] == nil:
		return "", "", "", ErrOther
	case target == "":
		return "", "", "", errFlatTarget
	case !strings.HasPrefix(protocol, "HTTP/"):
		protocol = "HTTP/1.1"
	}
	// nginx's $uri has no query.
	if query := strings.TrimPrefix(l.text(factQuery), "?"); query != "" && !strings.Contains(target, "?") {
		target += "?" + query
	}
	return method, target, protocol, nil
}

func (p *parser) parseFlat(root *fastjson.Value, e *Entry) (err error) {
	members := root.GetObject()
	line := readFlatLine(members)
	method, target, protocol, err := line.requestLine()
	if err != nil {
		return err
	}
	isTraefik := root.Exists("RequestMethod")
	hasAllHeaders := isTraefik && hasAllTraefikHeaders(root)
	switch agent := line.text(factAgent); {
	case isTraefik && !hasAllHeaders && (agent == "" || agent == redacted):
		return errTraefikAgent
	case !isTraefik && line[factAgent] == nil:
		return errFlatAgent
	case line[factPeer] == nil && line[factClient] == nil && line[factForwarded] == nil:
		return errFlatClient
	}
	if e.Time, err = p.timeOf(line[factTime]); err != nil {
		return err
	}
	if err := e.setRequest(method, target, protocol); err != nil {
		return err
	}
	if hasAllHeaders {
		e.addTraefikHeaders(members)
		e.addHeader("X-Forwarded-Proto", line.text(factScheme))
	} else {
		e.setFewHeaders(line.text(factAgent), line.text(factReferer), line.text(factForwarded))
	}
	if host := line.text(factHost); host != "" && host != "_" { // which is nginx's name for any host
		e.Request.Host = host
	}
	e.Proxied = true
	client := line.text(factClient)
	if line[factPeer] == nil {
		client = cmp.Or(client, line.text(factForwarded))
	}
	return e.setClient(cmp.Or(client, line.text(factPeer)), line.text(factPeer))
}

const redacted = "REDACTED"

// hasAllTraefikHeaders goes by X-Forwarded-Server. Traefik adds it to each request, and nobody asks for that one by name.
func hasAllTraefikHeaders(root *fastjson.Value) bool {
	server := root.Get("request_X-Forwarded-Server")
	return server != nil && string(server.GetStringBytes()) != redacted && string(root.GetStringBytes("request_User-Agent")) != redacted
}

func (e *Entry) addTraefikHeaders(members *fastjson.Object) {
	members.Visit(func(key []byte, value *fastjson.Value) {
		if name, isHeader := bytes.CutPrefix(key, []byte("request_")); isHeader {
			e.addHeader(string(name), string(value.GetStringBytes()))
		}
	})
}
