package accesslog

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

func describe(t interface{ Fatal(...any) }, log string) string {
	var all []string
	if err := Read(strings.NewReader(log), func(e *Entry) error {
		if r := e.Request; e.Problem != nil {
			all = append(all, fmt.Sprint(e.Line, ": ", e.Problem))
		} else {
			all = append(all, fmt.Sprintf("%s %v %s %s%s %s proxied=%t tls=%t", e.Time.UTC().Round(time.Second).Format(time.TimeOnly), e.Addr, r.Method, r.Host, r.URL.Path, r.UserAgent(), e.Proxied, r.TLS != nil))
		}
		return nil
	}); err != nil {
		t.Fatal(err)
	}
	return strings.Join(all, "\n")
}

const (
	combined = `192.0.2.1 - - [01/Jan/2030:13:00:00 +0100] "GET /a%20b?c HTTP/1.1" 200 5 "-" "agent"`
	caddy    = `{"ts":1893499200.01,"msg":"handled request","request":{"remote_ip":"192.0.2.1","client_ip":"192.0.2.1","proto":"HTTP/2.0","method":"GET",` +
		`"host":"a.example","uri":"/a%20b?c","headers":{"Empty":[],"User-Agent":["ag\u0065nt"]},"tls":{}},"size":5}`
	fromCombined = "12:00:00 192.0.2.1 GET /a b agent proxied=true tls=false"
	fromCaddy    = "12:00:00 192.0.2.1 GET a.example/a b agent proxied=false tls=true"
)

func TestLines(t *testing.T) {
	swap := func(text string, pairs ...string) string { return strings.NewReplacer(pairs...).Replace(text) }
	for line, want := range map[string]string{
		combined: fromCombined, combined + ` "198.51.100.1" rt=0.1`: fromCombined, "\xef\xbb\xbf" + combined + "\r\n\r\n": fromCombined, "\x00\x00" + combined: fromCombined,
		swap(combined, "- - ", "- ann [lee] "):          fromCombined,
		"a.example:443 " + combined:                     swap(fromCombined, "GET ", "GET a.example:443"),
		swap(combined, "192.0.2.1", "::ffff:192.0.2.1"): fromCombined,
		swap(combined, "agent", `a \"b\" \x22c\x22\\`):  swap(fromCombined, "agent", `a "b" "c"\`),
		swap(combined, "agent", `a\tb`):                 swap(fromCombined, "agent", "a\tb"),
		swap(combined, "agent", `C:\Program`):           swap(fromCombined, "agent", `C:\Program`),
		swap(combined, "agent", "-"):                    swap(fromCombined, "agent", ""),
		swap(combined, ` "-" "agent"`, ""):              "1: " + errNoAgent.Error(),
		swap(combined, `agent"`, "age"):                 "1: " + errNoAgent.Error(),
		swap(combined, "GET /a%20b?c HTTP/1.1", "-"):    "1: " + ErrOther.Error(),
		swap(combined, "%20", "%zz"):                    "1: " + errTarget.Error(),
		swap(combined, "192.0.2.1", "host.example"):     "1: " + errAddress.Error(),
		swap(combined, "Jan", "Xxx"):                    "1: " + errTime.Error(),

		caddy: fromCaddy, swap(caddy, "1893499200.01", "1893499200010"): fromCaddy, swap(caddy, "1893499200.01", "1893499200010000000"): fromCaddy,
		swap(caddy, "1893499200.01", `"2030-01-01T13:00:00.010+0100"`):    fromCaddy,
		swap(caddy, "1893499200.01", `"2030/01/01 12:00:00.010"`):         fromCaddy,
		swap(caddy, `"remote_ip":"192.0.2.1"`, `"remote_ip":"10.0.0.1"`):  swap(fromCaddy, "proxied=false", "proxied=true"),
		swap(caddy, `"ts"`, `"at"`):                                       "1: " + errTime.Error(),
		swap(caddy, `"headers"`, `"gone"`):                                "1: " + errNoHeaders.Error(),
		swap(caddy, "handled request", "dial failed", `"size"`, `"code"`): "1: " + ErrOther.Error(),
		combined + "\r" + combined:                                        "1: " + errReturns.Error(),
		caddy[:100]:                                                       "1: " + errJSON.Error(),

		"\nhello\n" + caddy: "2: " + errFormat.Error() + "\n" + fromCaddy,
		combined + strings.Repeat(" ", maxLine-len(combined)-1) + "\n":       fromCombined,
		combined + strings.Repeat(" ", maxLine-len(combined)) + "\n" + caddy: "1: " + errTooLong.Error() + "\n" + fromCaddy,
	} {
		if got := describe(t, line); got != want {
			t.Errorf("%.200s\n got %s\nwant %s", line, got, want)
		}
	}
}

func TestALineKeepsNothingOfAnEarlierOne(t *testing.T) {
	const pairs = 3 * batches * batchLines
	got := describe(t, strings.Repeat(caddy+"\n"+strings.Replace(combined, "agent", "-", 1)+"\nrubbish\n", pairs))
	if strings.Count(got, fromCaddy+"\n"+strings.Replace(fromCombined, "agent", "", 1)) != pairs || !strings.HasSuffix(got, fmt.Sprint(3*pairs, ": ", errFormat)) {
		t.Errorf("it ends:\n%s", got[len(got)-500:])
	}
}

func FuzzReader(f *testing.F) {
	for i, line := range []string{caddy, combined + ` "203.0.113.7"`, console, traefik, nginx} {
		f.Add(line)
		f.Add(collectors[i](line))
		f.Add(collectors[len(collectors)-1-i](line))
	}
	f.Fuzz(func(t *testing.T, line string) {
		if got := describe(t, combined+"\n"+line+"\n"+caddy); !strings.HasPrefix(got, fromCombined) || !strings.HasSuffix(got, fromCaddy) {
			t.Errorf("a line spoiled its neighbours:\n%s", got)
		}
	})
}
