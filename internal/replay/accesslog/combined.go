package accesslog

import (
	"errors"
	"net/netip"
	"regexp"
	"strconv"
	"strings"

	"github.com/riskgate/caddy-riskgate/internal/util/forwarded"
)

var errNoAgent = errors.New("it has no User-Agent, so there is too little to judge: log in the combined format")

// traefikTail ends Traefik's lines, which by default have a dash for every User-Agent.
var traefikTail = regexp.MustCompile(`^ \d+ ("[^"]*"|-) ("[^"]*"|-) \d+ms$`)

// parseCombined reads this, with anything after it:
//
//	[host:port] client ident user [time] "request" status size "referer" "user agent" ["forwarded for"]
func (p *parser) parseCombined(line string, e *Entry) (err error) {
	who, rest, hasRequest := strings.Cut(line, `] "`)
	bracket := strings.LastIndex(who, " [")
	if !hasRequest || bracket < 0 {
		return errFormat
	}
	if e.Time, err = p.parseTime(who[bracket+2:]); err != nil {
		return err
	}
	requestLine, rest, _ := cutQuoted(`"` + rest)
	referer, rest, _ := cutQuoted(rest)
	agent, rest, hasAgent := cutQuoted(rest)
	method, target, protocol := cutRequestLine(requestLine)
	if !strings.HasPrefix(protocol, "HTTP/") {
		return ErrOther // a connection that sent nothing, or no HTTP
	} else if !hasAgent {
		return errNoAgent
	} else if agent == "-" && strings.HasSuffix(rest, "ms") && traefikTail.MatchString(rest) {
		return errTraefikAgent
	}
	if err := e.setRequest(method, target, protocol); err != nil {
		return err
	}
	e.setFewHeaders(agent, referer, forwardedIn(rest))
	e.Proxied = true
	client, others, _ := strings.Cut(who, " ")
	// An address with a port is a host too, if another address follows it.
	if second, _, _ := strings.Cut(others, " "); second != "-" && !strings.HasSuffix(client, ",") && !isAddress(client) && (second == "unix:" || isAddress(strings.TrimSuffix(second, ","))) {
		e.Request.Host, client = client, second
	}
	return e.setClient(client, client)
}

func isAddress(text string) bool {
	_, err := netip.ParseAddr(text)
	return err == nil
}

// forwardedIn finds X-Forwarded-For in what follows the User-Agent: in the next field, as nginx's
// main format has it, or under a name. Any other address there is likely to be the upstream's.
func forwardedIn(rest string) string {
	if rest == "" {
		return ""
	}
	if strings.HasPrefix(rest, ` "`) {
		next, _, _ := cutQuoted(rest)
		first, _, _ := strings.Cut(next, ",")
		if _, ok := forwarded.ParseHop(first); ok || strings.Contains(next, ",") {
			return next
		}
	} else if hops := bareHops(rest); hops != "" {
		return hops
	}
	for _, name := range [...]string{"forwarded_for=", "xff=", "XFF="} {
		_, value, found := strings.Cut(rest, name)
		if strings.HasPrefix(value, `"`) {
			value, _, _ = cutQuoted(value)
			return value
		} else if found {
			value, _, _ = strings.Cut(value, " ")
			return value
		}
	}
	return ""
}

// bareHops returns the addresses that a text starts with, in no quotes. One with a port is an upstream's.
func bareHops(text string) string {
	text = strings.TrimPrefix(text, " ")
	end := 0
	for word := range strings.SplitSeq(text, " ") {
		hop, hasNext := strings.CutSuffix(word, ",")
		if first, _, _ := strings.Cut(hop, ","); strings.Count(first, ".") < 3 && strings.Count(first, ":") < 2 || !isAddress(first) {
			break
		}
		if end += len(word) + 1; !hasNext {
			break
		}
	}
	return text[:max(end-1, 0)]
}

// cutQuoted returns the first quoted text. nginx escapes a quote as \x22, and Apache as \".
func cutQuoted(text string) (quoted, rest string, ok bool) {
	_, text, _ = strings.Cut(text, `"`)
	quoted, rest, ok = strings.Cut(text, `"`)
	if !strings.Contains(quoted, `\`) {
		return quoted, rest, ok
	}
	escaped, err := strconv.QuotedPrefix(`"` + text)
	if err != nil {
		return quoted, rest, ok // Its writer escapes nothing, so the backslash is the text's own.
	}
	quoted, err = strconv.Unquote(escaped)
	return quoted, text[len(escaped)-1:], err == nil
}
