package dns

import (
	"context"
	"net/netip"
	"strings"

	"github.com/riskgate/caddy-riskgate/internal/memo"
)

// MaxMailServers is how many of a domain's mail servers are looked up.
const MaxMailServers = 5

// Mail is where a domain's mail goes. With no servers it takes none, unless Unsure is set.
type Mail struct {
	Servers []MailServer // in order of preference
	Unsure  bool
}

// MailServer has no addresses if its name did not resolve.
type MailServer struct {
	Host  string
	Addrs []netip.Addr
}

var mailAnswers = memo.New[string, Mail](50_000)

// Mail returns a domain's mail servers. If ctx ends first the answer is unsure, and
// the lookup goes on for the next caller.
func (r *Resolver) Mail(ctx context.Context, domain string) Mail {
	if answer, ok := mailAnswers.Get(r.scope + domain); ok {
		return answer
	}
	return r.mail.share(ctx, domain, Mail{Unsure: true}, func(ctx context.Context) Mail {
		answer, ttl := r.lookUpMail(ctx, domain), answerTTL
		if answer.Unsure || len(answer.Servers) == 0 || answer.Servers[0].Addrs == nil {
			ttl = failureTTL
		}
		mailAnswers.SetFor(r.scope+domain, answer, ttl)
		return answer
	})
}

func (r *Resolver) lookUpMail(ctx context.Context, domain string) (answer Mail) {
	records, err := r.resolver.LookupMX(ctx, domain+".")
	if len(records) == 0 {
		if isUnanswered(err) {
			return Mail{Unsure: true}
		}
		// With no MX record, mail goes to the domain's own address.
		addrs, err := r.resolver.LookupNetIP(ctx, "ip", domain+".")
		if answer.Unsure = isUnanswered(err); len(addrs) > 0 {
			answer.Servers = []MailServer{{domain, unmapped(addrs)}}
		}
		return answer
	}
	for _, record := range records[:min(len(records), MaxMailServers)] {
		if host := strings.ToLower(strings.TrimSuffix(record.Host, ".")); host != "" { // A lone dot says that it takes no mail.
			addrs, _ := r.resolver.LookupNetIP(ctx, "ip", host+".")
			answer.Servers = append(answer.Servers, MailServer{host, unmapped(addrs)})
		}
	}
	return answer
}

func unmapped(addrs []netip.Addr) (kept []netip.Addr) {
	for _, addr := range addrs[:min(len(addrs), 16)] {
		kept = append(kept, addr.Unmap())
	}
	return kept
}
