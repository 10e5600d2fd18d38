//go:build unix

package e2e

import (
	"bufio"
	"bytes"
	"crypto/tls"
	"errors"
	"fmt"
	"math/rand/v2"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/net/http2"
	"golang.org/x/net/http2/hpack"

	"github.com/riskgate/caddy-riskgate/internal/intel/ipintel/mmdbtest"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

const benchAddresses, benchAgents, benchConnections = 20_000, 200, 32

// benchSources returns a database of the clients' networks, and lists of about the size
// that the public ones have, whose entries lie among the clients but hold none.
func benchSources(b testing.TB) string {
	networks := mmdbtest.Records{}
	for i := range 1 + benchAddresses/16 {
		networks[fmt.Sprintf("11.%d.%d.0/20", i/16, i%16*16)] = mmdbtest.Record{
			"country": mmdbtest.Record{"iso_code": "DE"}, "autonomous_system_number": 64500 + i, "autonomous_system_organization": fmt.Sprint("Network ", i),
		}
	}
	sources, random := "mmdb "+mmdbtest.File(b, networks)+"\n", rand.New(rand.NewPCG(1, 2))
	for kind, entries := range map[string]int{"tor": 2000, "vpn": 11_000, "datacenter": 40_000, "abuser": 100_000, "relay": 15_000, "aws": 9000, "googlebot": 300, "bingbot": 30} {
		var list strings.Builder
		for range entries {
			fmt.Fprintf(&list, "%d.%d.%d.%d/%d\n", 11+random.IntN(80), random.IntN(256), random.IntN(256), 64*(1+random.IntN(3)), 26+random.IntN(7))
		}
		sources += "ip_list " + kind + " " + testbed.WriteFile(b, kind, list.String()) + "\n"
	}
	return sources
}

func benchClient(i int, base header) header {
	return from(fmt.Sprintf("11.%d.%d.7", i/256, i%256), base).With("X-Forwarded-Proto", "https", "User-Agent", strings.Replace(base["User-Agent"], ".0", fmt.Sprint(".", i%benchAgents), 1))
}

// loadResult is one run's.
type loadResult struct{ total, refused int }

// A load sends its requests in turn, on 32 connections, for some seconds.
type load func(seconds int) loadResult

const wrkScript = `
local requests, sent = {}, 0
function init(args)
	for request in io.open(args[1]):read("*a"):gmatch(".-\r\n\r\n") do requests[#requests + 1] = request end
	sent = os.time() * 7919
end
function request()
	sent = sent + 1
	return requests[sent % #requests + 1]
end`

func http1Load(b *testing.B, c *testbed.Caddy, requests []request) load {
	var text strings.Builder
	for _, r := range requests {
		fmt.Fprintf(&text, "GET %s HTTP/1.1\r\nHost: site.test\r\n", r.URL)
		for name, value := range r.Header {
			if value != "" {
				fmt.Fprintf(&text, "%s: %s\r\n", name, value)
			}
		}
		text.WriteString("\r\n")
	}
	script, file := testbed.WriteFile(b, "script.lua", wrkScript), testbed.WriteFile(b, "requests", text.String())
	return func(seconds int) loadResult { return runWrk(b, c, seconds, script, file) }
}

func runWrk(b *testing.B, c *testbed.Caddy, seconds int, script, argument string) (result loadResult) {
	output, err := exec.Command(testbed.Program(b, "wrk", "wrk"), "-t1", fmt.Sprint("-c", benchConnections), fmt.Sprint("-d", seconds), "--timeout", "10s",
		"-s", script, "http://127.0.0.1:"+c.Port, "--", argument).CombinedOutput()
	if err != nil || bytes.Contains(output, []byte("Socket errors")) {
		b.Fatalf("wrk: %v\n%s", err, output)
	}
	figure := func(pattern string) string {
		return append(regexp.MustCompile(pattern).FindStringSubmatch(string(output)), "0", "0")[1]
	}
	result.total, _ = strconv.Atoi(figure(`(\d+) requests in`))
	result.refused, _ = strconv.Atoi(figure(`Non-2xx or 3xx responses: (\d+)`))
	return result
}

// http2Load writes frames itself. net/http's client would take as much CPU as Caddy,
// and h2load cannot vary the headers.
func http2Load(b *testing.B, c *testbed.Caddy, requests []request) load {
	return func(seconds int) (result loadResult) {
		var mu sync.Mutex
		var clients sync.WaitGroup
		until := time.Now().Add(time.Duration(seconds) * time.Second)
		for range benchConnections {
			clients.Go(func() {
				own, err := http2Client(c, requests, until)
				if err != nil {
					b.Error(err)
				}
				mu.Lock()
				defer mu.Unlock()
				result.total += own.total
				result.refused += own.refused
			})
		}
		clients.Wait()
		return result
	}
}

func http2Client(c *testbed.Caddy, requests []request, until time.Time) (result loadResult, err error) {
	config := c.TLSConfig()
	config.ServerName, config.NextProtos = "site.test", []string{"h2"}
	connection, err := tls.Dial("tcp", "127.0.0.1:"+c.Port, config)
	if err != nil {
		return result, err
	}
	defer connection.Close()
	fmt.Fprint(connection, http2.ClientPreface)
	var block bytes.Buffer
	frames, encoder := http2.NewFramer(connection, bufio.NewReader(connection)), hpack.NewEncoder(&block)
	frames.ReadMetaHeaders = hpack.NewDecoder(4096, nil)
	err = errors.Join(frames.WriteSettings(), frames.WriteSettingsAck(), frames.WriteWindowUpdate(0, 1<<30))
	for stream, next := uint32(1), rand.IntN(len(requests)); err == nil && time.Now().Before(until); stream, next = stream+2, next+1 {
		r := requests[next%len(requests)]
		block.Reset()
		for _, field := range [][2]string{{":method", "GET"}, {":scheme", "https"}, {":authority", "site.test"}, {":path", r.URL}} {
			_ = encoder.WriteField(hpack.HeaderField{Name: field[0], Value: field[1]})
		}
		for name, value := range r.Header {
			if value != "" {
				_ = encoder.WriteField(hpack.HeaderField{Name: strings.ToLower(name), Value: value})
			}
		}
		err = frames.WriteHeaders(http2.HeadersFrameParam{StreamID: stream, BlockFragment: block.Bytes(), EndStream: true, EndHeaders: true})
		for ended := false; err == nil && !ended; {
			var frame http2.Frame
			switch frame, err = frames.ReadFrame(); frame := frame.(type) {
			case *http2.MetaHeadersFrame:
				if ended = frame.StreamEnded(); frame.PseudoValue("status") != "200" {
					result.refused++
				}
			case *http2.DataFrame:
				ended = frame.StreamEnded()
			case *http2.RSTStreamFrame, *http2.GoAwayFrame:
				err = fmt.Errorf("the server sent %v", frame)
			}
		}
		result.total++
	}
	return result, err
}
