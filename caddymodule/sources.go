package caddymodule

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"

	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"

	"github.com/riskgate/caddy-riskgate/internal/client/botauth"
	"github.com/riskgate/caddy-riskgate/internal/intel"
	"github.com/riskgate/caddy-riskgate/internal/intel/dns"
	"github.com/riskgate/caddy-riskgate/internal/intel/feed"
	"github.com/riskgate/caddy-riskgate/internal/intel/ipintel"
	"github.com/riskgate/caddy-riskgate/internal/scan/email"
	"github.com/riskgate/caddy-riskgate/internal/scan/smtpprobe"
	"github.com/riskgate/caddy-riskgate/internal/scan/urlscan"
	"github.com/riskgate/caddy-riskgate/internal/util/validate"
)

// IPList is lists of addresses that have one use.
type IPList struct {
	// What the addresses are: tor, vpn, proxy, datacenter, relay, mobile, abuser, scanner
	// or banned; a cloud, such as aws; or a crawler, such as googlebot.
	Kind string `json:"kind"`

	// Files or URLs of up to 128 MiB. Each may end in #column=, #key= or #rules=, to settle how it is read.
	Sources []string `json:"sources"`
}

// EmailList is lists that add to the built-in one of their kind.
type EmailList struct {
	// "disposable", "free" or "public" for domains, "role" for names, or "trusted" for
	// domains that are never disposable and never typos.
	Kind string `json:"kind"`

	// Files or URLs of up to 32 MiB, named as for [IPList]. A URL is fetched daily.
	Sources []string `json:"sources"`
}

// WebRisk is an account with Google's Web Risk. Each URL that is checked is sent there.
type WebRisk struct {
	Key string `json:"key"`

	// Where uris:search is. Default: Google's.
	Endpoint string `json:"endpoint,omitempty"`
}

func (a *App) checkSources() (err error) {
	for _, list := range a.IPLists {
		if _, ok := ipintel.UseNamed(list.Kind); !ok {
			err = errors.Join(err, validate.Unknown("ip_list kind", list.Kind, ipintel.UseNames()))
		}
	}
	emailKinds := []string{email.Disposable, email.Free, email.Public, email.Role, email.Trusted}
	for _, list := range a.EmailLists {
		if !slices.Contains(emailKinds, list.Kind) {
			err = errors.Join(err, validate.Unknown("email_list kind", list.Kind, emailKinds))
		}
	}
	for _, agent := range a.SignatureAgents {
		if botauth.Identifier(agent) == "" {
			err = errors.Join(err, fmt.Errorf("signature_agent %q is not an origin or the URL of a key set: "+
				"write it like https://agent.example", agent))
		}
	}
	for _, resolver := range a.Resolvers {
		if !validate.IsResolver(resolver, a.Resolvers) {
			err = errors.Join(err, fmt.Errorf("resolver %q is not an address and port: "+
				"write resolvers 127.0.0.1:53, or just resolvers off", resolver))
		}
	}
	return errors.Join(
		err,
		validate.Choice("feeds", a.Feeds, "default"),
		validate.Optional("smtp_port", a.SMTPPort, 1, 65535),
	)
}

// loadSources reads the files that the config names. URLs are fetched once it has started.
func (a *App) loadSources() error {
	config := intel.Config{
		CacheDir: filepath.Join(a.DataDir, "feeds"),
		Logger:   currentLogger,
		Now:      a.process.now,
		Fault:    a.process.metrics.Faults(a.logger).At("web_risk"),
		Share:    a.share,
	}
	if !slices.Contains(a.Resolvers, "off") {
		config.Resolver = dns.NewResolver(a.Resolvers)
	}
	sources := intel.New(config)
	a.intel = sources
	a.prober = &smtpprobe.Prober{
		Resolver: config.Resolver,
		Dial:     a.guard.Dialer().DialContext,
		Port:     uint16(a.SMTPPort), //nolint:gosec // check has its range.
	}

	errs := a.Lines.loadEach("mmdb", a.MMDB, sources.AddDatabase)
	if a.Feeds == "default" {
		errs = append(errs, a.Lines.loadEach("mmdb", ipintel.DefaultDatabases(), sources.AddDatabase)...)
	}
	for _, list := range a.addressLists() {
		errs = append(errs, a.Lines.loadEach("ip_list", list.Sources, func(location string) error {
			return sources.AddAddressList(list.Kind, location)
		})...)
	}
	for _, list := range a.EmailLists {
		errs = append(errs, a.Lines.loadEach("email_list", list.Sources, func(location string) error {
			return sources.AddEmailList(list.Kind, location)
		})...)
	}
	errs = append(errs, a.Lines.loadEach("url_list", a.URLLists, sources.AddURLList)...)
	for _, agent := range a.SignatureAgents {
		errs = append(errs, sources.AddAgent(agent))
	}
	if a.ContentModel != "" {
		errs = append(errs, a.Lines.wrapErr("content_model", loadSource(a.ContentModel, sources.SetContentModel)))
	}
	if a.WebRisk != nil {
		key, err := expand(a.WebRisk.Key)
		sources.URLs.WebRisk = &urlscan.WebRisk{Key: key, Endpoint: a.WebRisk.Endpoint}
		errs = append(errs, a.Lines.wrapErr("web_risk", err))
	}
	return errors.Join(errs...)
}

// addressLists returns the operator's lists, and then those of feeds default.
func (a *App) addressLists() []IPList {
	lists := slices.Clone(a.IPLists)
	if a.Feeds == "default" {
		defaults := ipintel.DefaultFeeds()
		for _, kind := range slices.Sorted(maps.Keys(defaults)) {
			lists = append(lists, IPList{kind, defaults[kind]})
		}
	}
	return lists
}

func (l *Lines) noteSources(option string, locations []string, d *caddyfile.Dispenser) {
	for _, location := range locations {
		l.note(sourceOption(option, location), d)
	}
}

// loadEach loads the sources of one option. Each error names its line.
func (l Lines) loadEach(option string, locations []string, load func(location string) error) (errs []error) {
	for _, location := range locations {
		errs = append(errs, l.wrapErr(sourceOption(option, location), loadSource(location, load)))
	}
	return errs
}

func loadSource(location string, load func(location string) error) error {
	expanded, err := expand(location)
	if err != nil {
		return err
	}
	err = load(expanded)
	if errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%w: put the file there, or correct the path", err)
	}
	return err
}

func sourceOption(option, location string) string {
	return option + " " + feed.Spec{Location: location}.Name()
}
