package accesslog

import (
	"cmp"
	"regexp"
	"strings"
)

var (
	// [time] … status - method scheme host "target" [Client address] … "user agent" "referer"
	proxyManagerLine = regexp.MustCompile(`^\[([^]]+)\] [^"]*- (\S+) https? (\S+) "([^"]*)" \[Client ([^]]+)\][^"]*(".*)`)
	// type time balancer client:port target … "request" "user agent" …
	amazonLine = regexp.MustCompile(`^(?:https?|h2|wss?|grpcs) (\d{4}-\S+Z) \S+ (\S+):\d+ [^"]*(".*)`)
	// [time] "request" status … "forwarded for" "user agent" "id" "host" …
	envoyLine = regexp.MustCompile(`^\[(\d{4}-[^]]+)\] "([^"]*)" \d+ .*? \d+ \d+ \d+ \S+ "([^"]*)" "([^"]*)" "[^"]*" "([^"]*)"`)
)

// textLine is what a line in one of those formats says.
type textLine struct{ stamp, client, request, host, agent, referer string }

func readTextLine(line string) (l textLine, ok bool) {
	if parts := proxyManagerLine.FindStringSubmatch(line); parts != nil {
		agent, rest, _ := cutQuoted(parts[6])
		referer, _, _ := cutQuoted(rest)
		return textLine{parts[1], parts[5], parts[2] + " " + parts[4] + " HTTP/1.1", parts[3], agent, referer}, true
	}
	if parts := amazonLine.FindStringSubmatch(line); parts != nil {
		request, rest, _ := cutQuoted(parts[3])
		agent, _, hasAgent := cutQuoted(rest)
		return textLine{stamp: parts[1], client: strings.Trim(parts[2], "[]"), request: request, agent: agent}, hasAgent
	}
	if parts := envoyLine.FindStringSubmatch(line); parts != nil {
		return textLine{stamp: parts[1], client: parts[3], request: parts[2], host: parts[5], agent: parts[4]}, true
	}
	return l, false
}

// parseOtherText reads the default formats of Nginx Proxy Manager, Amazon's Application Load Balancer and Envoy.
func (p *parser) parseOtherText(l textLine, e *Entry) (err error) {
	method, target, protocol := cutRequestLine(l.request)
	if !strings.HasPrefix(protocol, "HTTP/") || target == "-" {
		return ErrOther
	}
	if protocol == "HTTP/2" || protocol == "HTTP/3" {
		protocol += ".0"
	}
	if e.Time, err = p.parseTime(l.stamp); err != nil {
		return err
	}
	if err := e.setRequest(method, target, protocol); err != nil {
		return err
	}
	if url := e.Request.URL; url.Host != "" { // Amazon writes the whole URL, which the client did not send.
		url.Scheme, url.Host = "", ""
		e.Request.RequestURI = url.RequestURI()
	}
	e.setFewHeaders(l.agent, l.referer, "")
	e.Request.Host, e.Proxied = cmp.Or(l.host, e.Request.Host), true
	return e.setClient(l.client, l.client)
}
