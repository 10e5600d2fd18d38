// Package quickstart writes the Caddyfile that the proxy command stands for.
package quickstart

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"text/template"

	"github.com/riskgate/caddy-riskgate/internal/apps"
	"github.com/riskgate/caddy-riskgate/internal/site"
	"github.com/riskgate/caddy-riskgate/internal/util/validate"
	"github.com/riskgate/caddy-riskgate/policy"
)

// The addresses that are used unless a flag gives others.
const (
	DefaultListen    = ":8080"
	DefaultDashboard = "127.0.0.1:8787"
)

// Flags are the proxy command's, as they were typed.
type Flags struct {
	To, DataDir, Admin                string
	Listen, Dashboard, Metrics        string
	Domains, Apps, Allow, Block       []string
	TrustedProxies, Resolvers, Alerts []string
	Monitor                           bool
}

// Plan is a set of flags that have been checked.
type Plan struct {
	Flags
	// Upstream is To as reverse_proxy takes it.
	Upstream string
	// Public and Private are where the site and the dashboard listen. Private is nil if the dashboard is off.
	Public, Private *Listener
	// Scraped is where the metrics are served, or nil.
	Scraped *Listener
}

// Listener is an address to listen on. An empty Host is every interface.
type Listener struct{ Host, Port string }

// NewPlan reports every mistake in the flags.
func NewPlan(flags Flags) (*Plan, error) {
	p := &Plan{Flags: flags}
	p.Domains = nil
	for _, domain := range flags.Domains {
		if !slices.ContainsFunc(p.Domains, func(known string) bool { return strings.EqualFold(known, domain) }) {
			p.Domains = append(p.Domains, domain)
		}
	}
	var upstreamErr, publicErr, privateErr, metricsErr error
	p.Upstream, upstreamErr = parseUpstream(flags.To)
	usual := DefaultListen
	if len(flags.Domains) > 0 {
		usual = ":443"
	}
	p.Public, publicErr = parseListener("--listen", cmp.Or(flags.Listen, usual), "")
	if flags.Dashboard != "off" {
		// It is plain HTTP, so only an address that says so opens it to other machines.
		p.Private, privateErr = parseListener("--dashboard", cmp.Or(flags.Dashboard, DefaultDashboard), "127.0.0.1")
	}
	if flags.Metrics != "" && flags.Metrics != "off" {
		p.Scraped, metricsErr = parseListener("--metrics", flags.Metrics, "127.0.0.1")
	}
	err := errors.Join(upstreamErr, publicErr, privateErr, metricsErr,
		flags.checkNames(), flags.checkAddresses(), flags.checkAlerts())
	if err != nil {
		return nil, err
	}
	return p, p.checkPorts()
}

// plainWord is what a Caddyfile reads as one word, and as nothing but its text.
var plainWord = regexp.MustCompile(`^[\w./:@+\[\]-]+$`)

func parseUpstream(to string) (string, error) {
	if to == "" {
		return "", errors.New("say where the app is, as in --to localhost:3000")
	}
	if port := strings.TrimPrefix(to, ":"); isPort(port) {
		return "localhost:" + port, nil
	}
	if strings.HasPrefix(to, "unix/") && plainWord.MatchString(to) {
		return to, nil
	}
	upstream := strings.TrimSuffix(to, "/")
	parsed, err := parseAsURL(upstream)
	// Digits alone are a mistyped port, and no host's name.
	if err != nil || !plainWord.MatchString(upstream) || strings.Trim(parsed.Hostname(), "0123456789") == "" || parsed.Path != "" || parsed.User != nil ||
		parsed.Port() != "" && !isPort(parsed.Port()) || !slices.Contains([]string{"http", "https", "h2c"}, parsed.Scheme) {
		return "", errors.New("--to must be a host and port with no path or password, such as localhost:3000 or https://app.internal")
	}
	return upstream, nil
}

func parseAsURL(upstream string) (*url.URL, error) {
	if !strings.Contains(upstream, "://") {
		upstream = "http://" + upstream
	}
	return url.Parse(upstream)
}

func isPort(text string) bool {
	port, err := strconv.ParseUint(text, 10, 16)
	return err == nil && port > 0
}

// parseListener gives a port alone the default host.
func parseListener(flag, address, defaultHost string) (*Listener, error) {
	if isPort(address) {
		return &Listener{defaultHost, address}, nil
	}
	host, port, err := net.SplitHostPort(address)
	if err != nil || !isPort(port) || !plainWord.MatchString(address) {
		return nil, fmt.Errorf("%s %q must be a port, or an address and a port, such as :8080 or 127.0.0.1:8080", flag, address)
	}
	return &Listener{host, port}, nil
}

func (f *Flags) checkNames() (err error) {
	for _, domain := range f.Domains {
		if site.CheckName(domain) != nil || !plainWord.MatchString(domain) || strings.ContainsAny(domain, ":/") {
			err = errors.Join(err, fmt.Errorf("--domain %q must be only a host name, such as example.com", domain))
		}
	}
	for _, app := range f.Apps {
		name, prefix, _ := strings.Cut(app, " ")
		_, appErr := apps.Caddyfile(name, prefix)
		err = errors.Join(err, appErr)
	}
	for _, preset := range slices.Concat(f.Allow, f.Block) {
		if !slices.Contains(policy.Presets(), policy.Preset(preset)) {
			err = errors.Join(err, validate.Unknown("preset", policy.Preset(preset), policy.Presets()))
		}
	}
	if strings.ContainsAny(f.DataDir, "`{\n") {
		err = errors.Join(err, errors.New("--data-dir cannot hold a backtick, a brace or a line break"))
	}
	return err
}

func (f *Flags) checkAddresses() (err error) {
	for _, proxy := range f.TrustedProxies {
		_, prefixErr := netip.ParsePrefix(proxy)
		if prefixErr != nil && net.ParseIP(proxy) == nil && proxy != "private_ranges" {
			err = errors.Join(err, fmt.Errorf("--trusted-proxies %q must be an address, a range such as 192.0.2.0/24, or private_ranges", proxy))
		}
	}
	for _, resolver := range f.Resolvers {
		if !validate.IsResolver(resolver, f.Resolvers) || !plainWord.MatchString(resolver) {
			err = errors.Join(err, fmt.Errorf("--resolvers %q must be an address and a port, such as 127.0.0.1:53, or off alone", resolver))
		}
	}
	if f.Admin != "" && !plainWord.MatchString(f.Admin) {
		err = errors.Join(err, fmt.Errorf("--address %q must be an address and a port", f.Admin))
	}
	return err
}

// checkAlerts finds what a Caddyfile would misread. Caddy checks the rest, once it has filled in any placeholder.
func (f *Flags) checkAlerts() error {
	for _, alert := range f.Alerts {
		if alert == "" || strings.ContainsAny(alert, "` \t\r\n") || strings.Contains(alert, "{$") {
			return errors.New("--alert takes one URL, with any space or backtick percent-encoded")
		}
	}
	return nil
}

// checkPorts finds what would otherwise start, since Caddy shares ports, and then send requests round in a circle.
func (p *Plan) checkPorts() error {
	flagOfPort := map[string]string{}
	for _, use := range []struct {
		flag     string
		listener *Listener
	}{{"--listen", p.Public}, {"--dashboard", p.Private}, {"--metrics", p.Scraped}} {
		if use.listener == nil {
			continue
		}
		port := use.listener.Port
		if other, isTaken := flagOfPort[port]; isTaken {
			return fmt.Errorf("%s and %s cannot both have port %s: change one", other, use.flag, port)
		}
		if use.listener.receives(p.Upstream) {
			return fmt.Errorf("the app has port %s already: give Riskgate another with %s", port, use.flag)
		}
		flagOfPort[port] = use.flag
	}
	return nil
}

// receives reports whether requests for an upstream would come to this listener.
func (l *Listener) receives(upstream string) bool {
	parsed, err := parseAsURL(upstream)
	if err != nil || parsed.Port() != l.Port { // A socket has no port.
		return false
	}
	host := parsed.Hostname()
	isLocal := host == "localhost" || net.ParseIP(host).IsLoopback()
	return l.Host == host || isLocal && slices.Contains([]string{"", "0.0.0.0", "::", "127.0.0.1", "localhost"}, l.Host)
}

// URLs returns where the site is served.
func (p *Plan) URLs() (urls []string) {
	if len(p.Domains) == 0 {
		return []string{p.Public.URL()}
	}
	for _, domain := range p.Domains {
		urls = append(urls, strings.TrimSuffix("https://"+domain+":"+p.Public.Port, ":443"))
	}
	return urls
}

// Site returns the name of the site, which is its first domain. The others are aliases.
func (p *Plan) Site() string {
	if len(p.Domains) == 0 {
		return site.Default
	}
	return p.Domains[0]
}

// URL is for a browser on the same machine.
func (l *Listener) URL() string {
	if l.Host == "" || net.ParseIP(l.Host).IsUnspecified() {
		return "http://localhost:" + l.Port
	}
	return "http://" + net.JoinHostPort(l.Host, l.Port)
}

var caddyfile = template.Must(template.New("").Funcs(template.FuncMap{"join": strings.Join}).Parse(`{
	persist_config off
{{- with .Admin}}
	admin {{.}}
{{- end}}
{{- with .TrustedProxies}}
	servers {
		trusted_proxies static {{join . " "}}
		trusted_proxies_strict
	}
{{- end}}
{{- $hasAliases := gt (len .Domains) 1}}
{{- if or .DataDir .Resolvers .Alerts $hasAliases}}
	riskgate {
{{- with .DataDir}}
		data_dir ` + "`{{.}}`" + `
{{- end}}
{{- with .Resolvers}}
		resolvers {{join . " "}}
{{- end}}
{{- range .Alerts}}
		alert ` + "`{{.}}`" + `
{{- end}}
{{- if $hasAliases}}
		site {{join .Domains " "}}
{{- end}}
	}
{{- end}}
}

{{if .Domains}}{{join .URLs ", "}}{{else}}http://:{{.Public.Port}}{{end}} {
{{- with .Public.Host}}
	bind {{.}}
{{- end}}
	riskgate {
{{- if .Monitor}}
		monitor
{{- end}}
{{- range .Apps}}
		app {{.}}
{{- end}}
		allow friendly{{range .Allow}} {{.}}{{end}}
{{- with .Block}}
		block {{join . " "}}
{{- end}}
	}
	reverse_proxy {{.Upstream}}
}
{{- with .Private}}

# The dashboard. It takes a sign-in link or a key.
http://:{{.Port}} {
{{- with .Host}}
	bind {{.}}
{{- end}}
	riskgate_api
}
{{- end}}
{{- with .Scraped}}

# For Prometheus. It takes no key.
http://:{{.Port}} {
{{- with .Host}}
	bind {{.}}
{{- end}}
	route {
		metrics /metrics
		respond 404
	}
}
{{- end}}
`))

// Caddyfile returns the config.
func (p *Plan) Caddyfile() string {
	var text strings.Builder
	_ = caddyfile.Execute(&text, p) // It only prints strings.
	return text.String()
}
