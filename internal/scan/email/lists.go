package email

import (
	"embed"
	"strings"
	"sync"
	"unicode/utf8"

	"github.com/riskgate/caddy-riskgate/internal/util/listfile"
)

//go:generate node generate.mjs

//go:embed lists/*.txt
var generated embed.FS

// MaxListSize is the size of the largest list that is read.
const MaxListSize = 32 << 20

// The kinds of list. Role has names, and the others domains.
const (
	Disposable = "disposable"
	Free       = "free"
	Public     = "public"
	Role       = "role"
	// Trusted domains are never disposable, and never typos.
	Trusted = "trusted"
)

// Set is a list's entries. An exception is there as false.
type Set map[string]bool

func setOf(words string) Set {
	set := Set{}
	for word := range strings.FieldsSeq(words) {
		set[word] = true
	}
	return set
}

// covers reports whether the set has a domain, or one that it is under. The nearest decides.
func (s Set) covers(domain string) bool {
	for found := true; found; _, domain, found = strings.Cut(domain, ".") {
		if isListed, ok := s[domain]; ok {
			return isListed
		}
	}
	return false
}

// List is an operator's list.
type List struct {
	listfile.Summary
	Set Set
}

// ParseList reads a list of one kind. One bad domain fails it, since a wrong file is the likely cause.
func ParseList(data []byte, kind string, options listfile.Options) (List, error) {
	subject, parse := listfile.Domains, parseListedDomain
	if kind == Role {
		subject, parse = listfile.Names, parseListedName
	}
	set := Set{}
	summary, err := listfile.Read(data, listfile.Target{
		Subject: subject, Label: kind, Harmless: kind == Trusted, Accuses: kind == Disposable, Strict: kind != Role,
		Grade: func(text string) listfile.Grade {
			entry, ok := parse(text)
			if !ok {
				return listfile.NoEntry
			} else if kind == Role {
				return listfile.Doubtful
			}
			return listfile.GradeDomain(entry)
		},
		Add: func(entry listfile.Entry) bool {
			key, ok := parse(entry.Text)
			if ok && (entry.Exception || !set.excepts(key)) {
				set[key] = !entry.Exception
			}
			return ok
		},
	}, options)
	if err != nil {
		return List{}, err
	}
	return List{summary, set}, nil
}

func (s Set) excepts(entry string) bool {
	isListed, ok := s[entry]
	return ok && !isListed
}

func parseListedDomain(text string) (domain string, ok bool) {
	if !utf8.ValidString(text) {
		return "", false
	}
	domain, err := parseDomain(strings.TrimLeft(text, "*.@"))
	return domain, err == nil
}

func parseListedName(text string) (name string, ok bool) {
	name = strings.ToLower(strings.TrimSuffix(strings.TrimSuffix(text, "@*"), "@"))
	return name, name != "" && utf8.ValidString(name) && !strings.ContainsAny(name, " \t\n@:,;<>")
}

var (
	// Forwarding services give lasting addresses that reach a real inbox.
	forwarders = setOf(`privaterelay.appleid.com private.icloud.com duck.com mozmail.com relay.firefox.com simplelogin.com simplelogin.co simplelogin.fr
		slmail.me slmails.com aleeas.com silomails.com 8shield.net dralias.com passmail.net passmail.com passinbox.com passfwd.com addy.io anonaddy.com
		anonaddy.me 33mail.com sneakemail.com spamgourmet.com spamgourmet.net spamgourmet.org`)
	// Real providers, and hosts of many domains' mail, whatever any list says.
	lasting = setOf(`sify.com 21cn.com google.com googlemail.com outlook.com yahoodns.net icloud.com yandex.net yandex.ru mail.ru zoho.com zoho.eu qq.com
		cloudflare.net improvmx.com forwardemail.net messagingengine.com protonmail.ch secureserver.net registrar-servers.com privateemail.com ovh.net
		amazonaws.com mailgun.org hostinger.com titan.email`)
	// The provider lists have these too, but they are one organisation's, or examples.
	notShared = setOf(`example.com facebook.com alibaba.com discovery.com ancestry.com about.com go.com clerk.com easypost.com parrot.com name.com
		dnsmadeeasy.com techspot.com medscape.com space.com xoom.com saudia.com singpost.com bolt.com unican.es berlin.de test.com bt.com`)
	// Under any country's suffix, these are free providers.
	freeBrands = setOf("gmail googlemail yahoo ymail hotmail outlook live aol gmx yandex protonmail tutanota tuta fastmail zohomail")
)

var builtIn = sync.OnceValue(func() map[string]Set {
	lists := map[string]Set{}
	for _, kind := range []string{Disposable, Free, Public, Role} {
		text, _ := generated.ReadFile("lists/" + kind + ".txt")
		lists[kind] = Set{}
		for line := range strings.Lines(string(text)) {
			if line[0] != '#' {
				lists[kind][strings.TrimSpace(line)] = true
			}
		}
	}
	delete(lists[Role], "test") // It is nobody's job.
	return lists
})
