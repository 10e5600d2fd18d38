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
	"strings"
	"sync/atomic"
	"time"
	"unicode/utf8"

	"github.com/riskgate/caddy-riskgate/internal/intel/dns"
	"github.com/riskgate/caddy-riskgate/internal/scan/email"
	"github.com/riskgate/caddy-riskgate/internal/util/egress"
)

const maxProbes, maxTranscript = 64, 64 << 10

// maxDialShares keeps a host with many addresses from giving each too little time to connect.
const maxDialShares = 4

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
	// Dial is that of an [egress.Guard], since a stranger's domain names the servers.
	Dial func(ctx context.Context, network, address string) (net.Conn, error)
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
	switch {
	case len(mail.Servers) > 0:
		return p.askInTurn(ctx, mail.Servers[:min(len(mail.Servers), request.MaxHosts)], request)
	case mail.Unsure:
		result.Reason = "DNS did not answer"
	default:
		result.Status, result.Reason = Undeliverable, "the domain takes no mail"
	}
	return result
}

func (p *Prober) askInTurn(ctx context.Context, servers []dns.MailServer, request Request) Result {
	result := Result{Status: Unknown, Hosts: []string{}}
	for i, server := range servers {
		// Each must greet within a share of the time, so a silent one leaves some for the next.
		greeting, cancel := share(ctx, len(servers)-i)
		answer, final := p.ask(ctx, greeting, server, request)
		cancel()
		answer.Hosts = append(result.Hosts, server.Host)
		if result = answer; final || ctx.Err() != nil {
			break
		}
	}
	return result
}

// share ends after one of so many equal parts of the time that ctx has left.
func share(ctx context.Context, parts int) (context.Context, context.CancelFunc) {
	deadline, _ := ctx.Deadline()
	return context.WithTimeout(ctx, time.Until(deadline)/time.Duration(parts))
}

func (p *Prober) dial(ctx context.Context, server dns.MailServer) (conn net.Conn, err error) {
	err = errors.New("the name has no address")
	for i, addr := range server.Addrs {
		attempt, cancel := share(ctx, min(len(server.Addrs)-i, maxDialShares))
		conn, err = p.Dial(attempt, "tcp", netip.AddrPortFrom(addr, cmp.Or(p.Port, 25)).String())
		if cancel(); err == nil {
			break
		}
	}
	return conn, err
}

// boundedConn keeps a server that never stops talking from filling memory.
type boundedConn struct {
	net.Conn
	reader io.Reader
}

func (c boundedConn) Read(p []byte) (int, error) { return c.reader.Read(p) }

// ask gives up when greeting ends, unless the server has greeted. Then it has until ctx ends.
func (p *Prober) ask(ctx, greeting context.Context, server dns.MailServer, request Request) (_ Result, final bool) {
	conn, err := p.dial(greeting, server)
	if errors.Is(err, egress.ErrForbidden) {
		return Result{Status: Unknown, Reason: "the mail server's address is private or reserved"}, false
	} else if err != nil {
		return Result{Status: Unknown, Reason: "the mail server could not be reached"}, false
	}
	defer func() { _ = conn.Close() }()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()

	greeted := context.AfterFunc(greeting, func() { _ = conn.Close() })
	client, err := smtp.NewClient(boundedConn{conn, io.LimitReader(conn, maxTranscript)}, server.Host)
	if greeted(); err == nil {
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
		return refusal(err, request.To.Domain), codeOf(err) != 0
	}
	switch err := client.Rcpt(strings.ToLower(rand.Text()) + "@" + request.To.Domain); {
	case err == nil:
		return Result{Status: CatchAll, Code: 250, Reason: "the mail server accepts any address"}, true
	case refusal(err, request.To.Domain).Status != Undeliverable:
		return Result{Status: Unknown, Code: 250, Reason: "the mail server accepts the address, but did not say whether it accepts any"}, true
	}
	return Result{Status: Deliverable, Code: 250, Reason: "the mail server accepts the address"}, true
}
