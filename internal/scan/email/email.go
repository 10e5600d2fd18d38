// Package email says what an address is: well-formed, disposable, a role's, a typo,
// or at a domain that takes no mail.
package email

import (
	"context"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/net/publicsuffix"
	"golang.org/x/sync/errgroup"

	"github.com/riskgate/caddy-riskgate/internal/intel/dns"
)

const (
	dnsWait     = 2 * time.Second // for a whole batch
	concurrency = 32
)

// Report is what is known of an address. If Problem is set, nothing else is.
type Report struct {
	Address
	Problem error

	Disposable, Role, Free, Public, Alias, Random, Blocked bool
	// NoMail is set if DNS said that the domain takes no mail. No answer leaves it unset.
	NoMail bool
	// Suggestion is the domain that was probably meant.
	Suggestion string
}

// Checker is safe for concurrent use. The zero Checker has the built-in lists, and no DNS.
type Checker struct {
	// Lists are the operator's, by kind.
	Lists    map[string][]func() Set
	Resolver *dns.Resolver
}

func (c *Checker) operatorLists(kind, domain string) bool {
	return slices.ContainsFunc(c.Lists[kind], func(list func() Set) bool { return list().covers(domain) })
}

func (c *Checker) isDisposable(domain string) bool {
	return !c.operatorLists(Trusted, domain) &&
		(c.operatorLists(Disposable, domain) || builtIn()[Disposable].covers(domain) && !forwarders.covers(domain) && !lasting.covers(domain))
}

// ParseBlock returns the mailbox or the domain that an entry of a block list names.
func ParseBlock(entry string) (string, error) {
	if strings.IndexByte(entry, '@') > 0 && !strings.HasPrefix(entry, "*@") {
		address, err := Parse(entry)
		return address.Mailbox().String(), err
	}
	address, err := Parse("a@" + strings.TrimLeft(entry, "*.@"))
	return address.Domain, err
}

// blockSet holds mailboxes and domains.
func blockSet(entries []string) Set {
	set := Set{}
	for _, entry := range entries {
		if name, err := ParseBlock(entry); err == nil {
			set[name] = true
		}
	}
	return set
}

func (s Set) blocks(a Address) bool { return s[a.Mailbox().String()] || s.covers(a.Domain) }

// AnyBlocked reports whether a site's block list has one of some addresses.
func AnyBlocked(blocked, addresses []string) bool {
	if len(addresses) == 0 {
		return false
	}
	set := blockSet(blocked)
	return slices.ContainsFunc(addresses, func(text string) bool {
		address, err := Parse(text)
		return err == nil && set.blocks(address)
	})
}

// Check reports on addresses, in order. Blocked are a site's own addresses and domains.
func (c *Checker) Check(ctx context.Context, blocked []string, addresses ...string) []Report {
	reports, blocks := make([]Report, len(addresses)), blockSet(blocked)
	unknown := map[string][]*Report{}
	for i, text := range addresses {
		r := &reports[i]
		if r.Address, r.Problem = Parse(text); r.Problem != nil {
			continue
		}
		if c.describe(r, blocks); c.Resolver != nil && !r.Disposable && !r.Free && !forwarders.covers(r.Domain) {
			unknown[r.Domain] = append(unknown[r.Domain], r)
		}
	}
	ctx, cancel := context.WithTimeout(ctx, dnsWait)
	defer cancel()
	var lookups errgroup.Group
	lookups.SetLimit(concurrency)
	for domain, sharing := range unknown {
		lookups.Go(func() error {
			mail := c.Resolver.Mail(ctx, domain)
			disposable := !c.operatorLists(Trusted, domain) && c.isDisposableServer(ctx, domain, mail)
			for _, r := range sharing {
				r.NoMail, r.Disposable = r.NoMail || mail.TakesNone(), disposable
			}
			return nil
		})
	}
	_ = lookups.Wait() // None fails.
	return reports
}

var (
	institution = regexp.MustCompile(`\.(edu|gov|mil|(edu|gov|ac)\.\w\w)$`)
	reserved    = setOf("invalid localhost local arpa")
)

func (c *Checker) describe(r *Report, blocks Set) {
	lists, mailbox := builtIn(), r.Mailbox()
	r.Blocked = blocks.blocks(r.Address)
	r.Role = lists[Role][mailbox.Local] || slices.ContainsFunc(c.Lists[Role], func(list func() Set) bool { return list()[mailbox.Local] })
	r.Alias, r.NoMail = r.isAlias(), reserved.covers(r.Domain)
	r.Random = looksRandom(mailbox.Local) && !forwarders.covers(r.Domain) && mailbox.Domain != "icloud.com" // Hide My Email is there too.

	var how slip
	if !c.operatorLists(Trusted, r.Domain) {
		r.Suggestion, how = suggest(r.Domain)
	}
	// Throwaway services buy such domains, but whoever swaps two letters meant the real one.
	if r.Disposable = c.isDisposable(r.Domain) && how != swapped; r.Disposable || r.Suggestion != "" {
		return
	}
	name, suffix, _ := strings.Cut(r.Domain, ".")
	if known, _ := publicsuffix.PublicSuffix(r.Domain); !notShared[r.Domain] && !institution.MatchString(r.Domain) {
		r.Free = lists[Free][r.Domain] || freeBrands[name] && known == suffix && (lists[Public][r.Domain] || suffix == "com")
		r.Public = lists[Public][r.Domain] || forwarders.covers(r.Domain)
	}
	r.Free = r.Free || c.operatorLists(Free, r.Domain)
	r.Public = r.Public || r.Free || c.operatorLists(Public, r.Domain)
}

// These services hand out new domains daily, and point them all at the same machines.
var services = strings.Fields("emailfake.com generator.email mail-temp.com mailinator.com guerrillamail.com yopmail.com temp-mail.io tempmail.plus dropmail.me trashmail.com")

// isDisposableServer knows a mail server by its name. One that is named after the
// domain itself tells nothing that way, so it is known by its address.
func (c *Checker) isDisposableServer(ctx context.Context, domain string, mail dns.Mail) bool {
	if len(mail.Servers) == 0 {
		return false
	}
	server := mail.Servers[0]
	if c.isDisposable(server.Host) {
		return true
	} else if !(Set{domain: true}).covers(server.Host) || len(server.Addrs) == 0 {
		return false
	}
	theirs := make([][]netip.Addr, len(services))
	var wg sync.WaitGroup
	for i, service := range services {
		wg.Go(func() {
			for _, known := range c.Resolver.Mail(ctx, service).Servers {
				if c.isDisposable(known.Host) && known.Host != service { // not a provider's, nor a CDN's, which others share
					theirs[i] = append(theirs[i], known.Addrs...)
				}
			}
		})
	}
	wg.Wait()
	return slices.Contains(slices.Concat(theirs...), server.Addrs[0])
}
