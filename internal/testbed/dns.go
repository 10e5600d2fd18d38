package testbed

import (
	"net"
	"strings"
	"sync"
	"testing"

	"github.com/miekg/dns"
)

// DNS is a name server on loopback.
type DNS struct {
	Address string

	mu      sync.Mutex
	records []dns.RR
	silent  map[string]bool
	failing map[dns.Question]bool
	asked   []string
}

// StartDNS serves records, given as lines of a zone file, until the test ends.
func StartDNS(t testing.TB, records ...string) *DNS {
	d := &DNS{silent: map[string]bool{}, failing: map[dns.Question]bool{}}
	for _, line := range records {
		record, err := dns.NewRR(line)
		Must(t, err)
		d.records = append(d.records, record)
	}
	socket, err := net.ListenPacket("udp", "127.0.0.1:0")
	Must(t, err)
	started := make(chan struct{})
	server := &dns.Server{PacketConn: socket, Handler: d, NotifyStartedFunc: func() { close(started) }}
	go func() { _ = server.ActivateAndServe() }()
	<-started
	t.Cleanup(func() { _ = server.Shutdown() })
	d.Address = socket.LocalAddr().String()
	return d
}

// PTR returns the record that names an address.
func PTR(address, name string) string {
	reverse, _ := dns.ReverseAddr(address)
	return reverse + " PTR " + name + "."
}

// Ignore makes questions about a name, or about an address's name, time out.
func (d *DNS) Ignore(name string) {
	if reverse, err := dns.ReverseAddr(name); err == nil {
		name = reverse
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.silent[dns.Fqdn(name)] = true
}

// Fail answers SERVFAIL when asked for one type of a name's records, such as "A".
func (d *DNS) Fail(name, recordType string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.failing[dns.Question{Name: dns.Fqdn(name), Qtype: dns.StringToType[recordType], Qclass: dns.ClassINET}] = true
}

// Hold keeps back all answers until release is called.
func (d *DNS) Hold() (release func()) {
	d.mu.Lock()
	return d.mu.Unlock
}

// Questions returns how many there have been.
func (d *DNS) Questions() int {
	d.mu.Lock()
	defer d.mu.Unlock()
	return len(d.asked)
}

// ServeDNS implements [dns.Handler].
func (d *DNS) ServeDNS(w dns.ResponseWriter, request *dns.Msg) {
	d.mu.Lock()
	defer d.mu.Unlock()
	question := request.Question[0]
	if d.asked = append(d.asked, question.Name); d.silent[question.Name] {
		return
	}
	answer := new(dns.Msg).SetRcode(request, dns.RcodeNameError)
	answer.RecursionAvailable = true
	for _, record := range d.records {
		if strings.EqualFold(record.Header().Name, question.Name) {
			if answer.Rcode = dns.RcodeSuccess; record.Header().Rrtype == question.Qtype {
				answer.Answer = append(answer.Answer, record)
			}
		}
	}
	if d.failing[question] {
		answer.Rcode, answer.Answer = dns.RcodeServerFailure, nil
	}
	_ = w.WriteMsg(answer)
}
