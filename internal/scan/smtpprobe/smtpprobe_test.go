package smtpprobe

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"net/textproto"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/intel/dns"
	"github.com/riskgate/caddy-riskgate/internal/scan/email"
)

// mailServer says ann of that address, after a delay, and others of any other.
type mailServer struct {
	ann, others string
	delay       time.Duration
}

func (s mailServer) serve(ctx context.Context, conn net.Conn) {
	defer conn.Close()
	text := textproto.NewConn(conn)
	for reply := "220 hello"; text.PrintfLine("%s", reply) == nil; {
		switch line, _ := text.ReadLine(); {
		case strings.HasPrefix(line, "RCPT TO:<ann@"):
			select {
			case <-time.After(s.delay):
			case <-ctx.Done():
			}
			reply = s.ann
		case strings.HasPrefix(line, "RCPT"):
			reply = s.others
		default:
			reply = "250 ok"
		}
	}
}

var (
	answering = netip.MustParseAddr("192.0.2.1")
	blackHole = netip.MustParseAddr("192.0.2.2")
	mute      = netip.MustParseAddr("192.0.2.3")
)

// probe has twelve seconds, on a network in memory.
func probe(t *testing.T, server mailServer, hosts ...[]netip.Addr) (result Result, took time.Duration) {
	synctest.Test(t, func(t *testing.T) {
		p := &Prober{Dial: func(ctx context.Context, _, address string) (net.Conn, error) {
			ours, theirs := net.Pipe()
			switch netip.MustParseAddrPort(address).Addr() {
			case blackHole:
				<-ctx.Done()
			case answering:
				go server.serve(t.Context(), theirs)
			}
			return ours, ctx.Err()
		}}
		var servers []dns.MailServer
		for _, addrs := range hosts {
			servers = append(servers, dns.MailServer{Host: "mx.test", Addrs: addrs})
		}
		ctx, cancel := context.WithTimeout(t.Context(), 12*time.Second)
		defer cancel()
		start, ann := time.Now(), email.Address{Local: "ann", Domain: "sender.test"}
		result = p.askInTurn(ctx, servers, Request{To: ann, From: ann})
		took = time.Since(start)
	})
	return result, took
}

func TestOnlyAMissingMailboxCounts(t *testing.T) {
	for reply, isMissing := range map[string]bool{
		"550 5.1.1 <sender@x.test>: User unknown":                     true,
		"550 5.1.1 blocked@x.test... nobody here":                     true,
		"550 5.1.10 RESOLVER.ADR.RecipientNotFound":                   true,
		"550-5.1.1 That account\r\n550 5.1.1 does not exist":          true,
		"550 No such user at sender.test":                             true,
		"550 Mailbox <ann@sender.test> does not exist":                true,
		"550 Unrouteable address":                                     true,
		"554 This user doesn't have a sender.test account":            true,
		"550 relay not permitted":                                     false,
		"550 Administrative prohibition":                              false,
		"550 Access denied - Invalid HELO name (See RFC2821 4.1.1.1)": false,
		"550 Your IP is listed at bl.spamcop.net":                     false,
		"550 SPF check failed":                                        false,
		"550 5.5.1 Protocol error":                                    false,
		"550 5.2.2 Mailbox full":                                      false,
		"550 Requested action not taken: mailbox unavailable":         false,
		"550 5.1.1 <a@x.test>: Sender address rejected: User unknown": false,
		`550 <"no such user"@x.test>: refused`:                        false,
		"550 Client 5.1.1.9 refused":                                  false,
		"450 4.1.1 User unknown":                                      false,
	} {
		want := Unknown + " " + Unknown
		if isMissing {
			want = Undeliverable + " " + Deliverable
		}
		own, _ := probe(t, mailServer{ann: reply}, []netip.Addr{answering})
		madeUp, _ := probe(t, mailServer{ann: "250 ok", others: reply}, []netip.Addr{answering})
		if got := own.Status + " " + madeUp.Status; got != want {
			t.Errorf("%q, of the address and of a made-up one: got %s, want %s", reply, got, want)
		}
	}
}

func TestHowTheTimeIsShared(t *testing.T) {
	for want, c := range map[string]struct {
		delay time.Duration
		hosts [][]netip.Addr
	}{
		"catch_all from 1 in 3s":  {0, [][]netip.Addr{{blackHole, answering}, {mute}}},
		"catch_all from 2 in 6s":  {0, [][]netip.Addr{{mute}, {answering}}},
		"catch_all from 1 in 11s": {11 * time.Second, [][]netip.Addr{{answering}, {mute}}},
		"unknown from 1 in 12s":   {time.Hour, [][]netip.Addr{{answering}, {mute}}},
		"unknown from 2 in 12s":   {0, [][]netip.Addr{{blackHole, blackHole}, {blackHole}}},
	} {
		result, took := probe(t, mailServer{"250 ok", "250 ok", c.delay}, c.hosts...)
		if got := fmt.Sprint(result.Status, " from ", len(result.Hosts), " in ", took); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
