// Package smtpprobe asks a domain's mail servers whether they would take mail for an
// address. It stops before DATA, so it never sends any.
package smtpprobe

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"io"
	"net"
	"net/netip"
	"net/smtp"
	"net/textproto"
	"regexp"
	"strings"
	"sync/atomic"
	"time"
	"unicode/utf8"

	"github.com/riskgate/caddy-riskgate/internal/dns"
	"github.com/riskgate/caddy-riskgate/internal/egress"
	"github.com/riskgate/caddy-riskgate/internal/email"
)

const maxProbes, maxTranscript = 64, 64 << 10

// The statuses.
const (
	Deliverable   = "deliverable"
	Undeliverable = "undeliverable"
	CatchAll      = "catch_all"
	Unknown       = "unknown"
)

// Prober is safe for concurrent use.
type Prober struct {
	Resolver *dns.Resolver // nil when DNS is off
	Guard    *egress.Guard
	// Port is 25 if it is zero.
	Port uint16

	running atomic.Int32
}

// Request is one probe. The sender's domain is also the name that the probe greets with.
type Request struct {
	To, From email.Address
	Timeout  time.Duration
	MaxHosts int
}

// Result is what the servers said. Reason is our own words, never theirs.
type Result struct {
	Status, Reason string
	Hosts          []string
	// Code is zero if no server gave one.
	Code int
}

// Probe tries the servers in order until one answers about the address.
func (p *Prober) Probe(ctx context.Context, request Request) Result {
	result := Result{Status: Unknown, Hosts: []string{}}
	defer p.running.Add(-1)
	if p.running.Add(1) > maxProbes {
		result.Reason = "too many probes are under way"
		return result
	} else if p.Resolver == nil {
		result.Reason = "DNS is off on this server"
		return result
	}
	ctx, cancel := context.WithTimeout(ctx, request.Timeout)
	defer cancel()
	mail := p.Resolver.Mail(ctx, request.To.Domain)
	if result.Reason = "DNS did not answer"; !mail.Unsure {
		result.Status, result.Reason = Undeliverable, "the domain takes no mail"
	}
	servers := mail.Servers[:min(len(mail.Servers), request.MaxHosts)]
	for i, server := range servers {
		// Each gets a share of the time that is left, so a silent one leaves some for the next.
		deadline, _ := ctx.Deadline()
		share, cancel := context.WithTimeout(ctx, time.Until(deadline)/time.Duration(len(servers)-i))
		answer, final := p.ask(share, server, request)
		cancel()
		if answer.Hosts = append(result.Hosts, server.Host); final {
			return answer
		}
		result = answer
	}
	return result
}

func (p *Prober) dial(ctx context.Context, server dns.MailServer) (net.Conn, error) {
	err := errors.New("the name has no address")
	for _, addr := range server.Addrs {
		var conn net.Conn
		if conn, err = p.Guard.Dialer().DialContext(ctx, "tcp", netip.AddrPortFrom(addr, cmp.Or(p.Port, 25)).String()); err == nil {
			return conn, nil
		}
	}
	return nil, err
}

// boundedConn keeps a server that never stops talking from filling memory.
type boundedConn struct {
	net.Conn
	reader io.Reader
}

func (c boundedConn) Read(p []byte) (int, error) { return c.reader.Read(p) }

func (p *Prober) ask(ctx context.Context, server dns.MailServer, request Request) (_ Result, final bool) {
	conn, err := p.dial(ctx, server)
	if errors.Is(err, egress.ErrForbidden) {
		return Result{Status: Unknown, Reason: "the mail server's address is private or reserved"}, false
	} else if err != nil {
		return Result{Status: Unknown, Reason: "the mail server could not be reached"}, false
	}
	defer func() { _ = conn.Close() }()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()

	client, err := smtp.NewClient(boundedConn{conn, io.LimitReader(conn, maxTranscript)}, server.Host)
	if err == nil {
		defer func() { _ = client.Quit() }()
		if err = client.Hello(request.From.Domain); err == nil {
			err = client.Mail(request.From.String())
		}
	}
	if err != nil {
		return Result{Status: Unknown, Code: codeOf(err), Reason: "the mail server refused the probe, or did not answer in time"}, false
	}
	if international, _ := client.Extension("SMTPUTF8"); !international && utf8.RuneCountInString(request.To.Local) != len(request.To.Local) {
		return Result{Status: Unknown, Reason: "the mail server does not take international addresses"}, false
	}
	if err := client.Rcpt(request.To.String()); err != nil {
		return refusal(err), codeOf(err) != 0
	}
	switch err := client.Rcpt(strings.ToLower(rand.Text()) + "@" + request.To.Domain); {
	case err == nil:
		return Result{Status: CatchAll, Code: 250, Reason: "the mail server accepts any address"}, true
	case codeOf(err) < 500:
		return Result{Status: Unknown, Code: 250, Reason: "the mail server accepts the address, but did not say whether it accepts any"}, true
	}
	return Result{Status: Deliverable, Code: 250, Reason: "the mail server accepts the address"}, true
}

func codeOf(err error) int {
	if reply, ok := errors.AsType[*textproto.Error](err); ok {
		return reply.Code
	}
	return 0
}

// aboutUs is a refusal of the sender or its address, which says nothing of the mailbox.
var aboutUs = regexp.MustCompile(`(?i)\b5\.7\.\d|\b5\.1\.[78]|spamhaus|bl[ao]ck ?list|blocked|reputation|reverse dns|sender`)

func refusal(err error) Result {
	result := Result{Status: Unknown, Code: codeOf(err)}
	switch code := result.Code; {
	case code == 0:
		result.Reason = "the mail server did not answer in time"
	case code == 452 || code == 552:
		result.Reason = "the mailbox is full"
	case code < 500:
		result.Reason = "greylisted: the mail server asks to try again later"
	case code != 550 && code != 551 && code != 553 || aboutUs.MatchString(err.Error()):
		result.Reason = "the mail server refused the probe"
	default:
		result.Status, result.Reason = Undeliverable, "the mail server refuses the address"
	}
	return result
}
