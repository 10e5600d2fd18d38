package caddymodule

import (
	"encoding/json"
	"errors"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyevents"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/internal/alert"
	"github.com/riskgate/caddy-riskgate/internal/intel"
	"github.com/riskgate/caddy-riskgate/internal/node"
	"github.com/riskgate/caddy-riskgate/internal/proof/turnstile"
	"github.com/riskgate/caddy-riskgate/internal/scan/smtpprobe"
	"github.com/riskgate/caddy-riskgate/internal/site"
	"github.com/riskgate/caddy-riskgate/internal/state"
	"github.com/riskgate/caddy-riskgate/internal/store/redis"
	"github.com/riskgate/caddy-riskgate/internal/util/egress"
)

// App holds what all of Riskgate's handlers share: the stores, the secrets, what is known of
// addresses, the sites, and the policy that they inherit. Every field is optional. Secrets
// and paths may use {env.*} and {file.*} placeholders.
//
// In a Caddyfile it is a global option:
//
//	riskgate {
//		data_dir <dir>
//		secret <current> [<older>...]
//		sink embedded | postgres <url> | file <path> | log
//		state memory | redis <url>
//		mmdb <file or url>...
//		ip_list <kind> <file or url>...
//		email_list <kind> <file or url>...
//		url_list <file or url>...
//		content_model <file or url>
//		web_risk <key> [<endpoint>]
//		feeds default
//		alert <url>...
//		signature_agent <url>...
//		resolvers <address:port>... | off
//		smtp_port <port>
//		allow_private_targets [<network>...]
//		truncate_addresses [<IPv4 bits> <IPv6 bits>]
//		defaults {
//			<policy options>
//		}
//		site <domain> [<alias>...] {
//			<site options>
//			<policy options>
//		}
//	}
//
// [Options] has the policy options, and [Site] the site options.
type App struct {
	// Where history, sites, accounts and copies of feeds are kept. One process uses
	// it at a time. Default: riskgate/ in Caddy's data directory.
	DataDir string `json:"data_dir,omitempty"`

	// The first secret signs passes and challenges. Those after it are still
	// accepted, and passes they signed are renewed. Each has at least 16
	// characters. Default: one is generated and kept in Caddy's storage.
	Secrets []string `json:"secrets,omitempty"`

	// Where snapshots go. The first searchable sink backs History. Default: embedded.
	SinksRaw []json.RawMessage `json:"sinks,omitempty" caddy:"namespace=riskgate.sinks inline_key=sink"`

	// Where spent tokens, counters and accounts are kept. Default: memory.
	State *State `json:"state,omitempty"`

	// MaxMind-format databases that give addresses their country, network and
	// use, as files or URLs. Where they differ, the first wins. A file that changes
	// is read again, and a URL is fetched daily.
	MMDB []string `json:"mmdb,omitempty"`

	// Lists of addresses, by their use.
	IPLists []IPList `json:"ip_lists,omitempty"`

	// Lists that add to, or override, what is known of email addresses.
	EmailLists []EmailList `json:"email_lists,omitempty"`

	// Files or URLs that list bad URLs and domains. A URL is fetched hourly.
	URLLists []string `json:"url_lists,omitempty"`

	// Also asks Google's Web Risk about URLs.
	WebRisk *WebRisk `json:"web_risk,omitempty"`

	// A model from `caddy riskgate train`, as a file or URL. Default: the built-in one.
	ContentModel string `json:"content_model,omitempty"`

	// The port that SMTP probes dial. Default: 25.
	SMTPPort int `json:"smtp_port,omitempty"`

	// "default" fetches the recommended public lists and databases, and keeps them fresh.
	Feeds string `json:"feeds,omitempty"`

	// URLs that are told when a crowd or strain begins and ends, and when a store, sink or feed
	// fails and recovers. An HTTP URL gets JSON; others name a mail or chat service. They are secrets.
	Alerts []string `json:"alerts,omitempty"`

	// The agents whose Web Bot Auth signatures are honoured, each as its origin or
	// the URL of its key set. Their keys are fetched hourly.
	SignatureAgents []string `json:"signature_agents,omitempty"`

	// The DNS servers to ask, each as address:port, or just "off". Default: the system's.
	Resolvers []string `json:"resolvers,omitempty"`

	// Lets callbacks use plain HTTP, and callbacks and SMTP probes private addresses.
	AllowPrivateTargets *PrivateTargets `json:"allow_private_targets,omitempty"`

	// Cuts addresses down to their network before they are stored or sent in a
	// webhook. Requests are still judged by the whole address.
	TruncateAddresses *Truncation `json:"truncate_addresses,omitempty"`

	// The policy that sites and handlers inherit.
	Defaults *Options `json:"defaults,omitempty"`

	// Sites that have aliases, keys or a policy of their own.
	Sites []*Site `json:"sites,omitempty"`

	Lines Lines `json:"caddyfile_lines,omitempty"`

	// Provision sets these.
	ctx        caddy.Context
	logger     *zap.Logger
	events     *caddyevents.App
	process    *process
	secrets    []string
	keys       []string // the declared sites'
	sinks      []SinkModule
	state      state.Store
	redis      *redis.Store // nil unless it is the state
	intel      *intel.Sources
	guard      *egress.Guard
	prober     *smtpprobe.Prober
	registry   *site.Registry
	turnstiles map[string]turnstile.Verifier // by site
	alerts     []*alert.Target
	releases   []func() error // what Cleanup gives back

	// The handlers add to these as they are provisioned.
	entrances map[*caddyhttp.RouteList]*entrance
	servers   []*caddyhttp.Server
	profiles  map[Profile][]profileRoute

	startOnce sync.Once
	started   atomic.Pointer[node.Node]
	startErr  error
}

// CaddyModule returns the Caddy module information.
func (*App) CaddyModule() caddy.ModuleInfo {
	return caddy.ModuleInfo{ID: "riskgate", New: func() caddy.Module { return new(App) }}
}

// Provision checks the config, and reports all of its mistakes together. `caddy validate`
// provisions beside a live server, so this takes no lock and writes no secret.
func (a *App) Provision(ctx caddy.Context) error {
	a.ctx, a.logger = ctx, ctx.Logger()
	a.entrances = map[*caddyhttp.RouteList]*entrance{}
	events, err := ctx.App("events")
	if err != nil {
		return err
	}
	a.events = events.(*caddyevents.App)
	if err := a.joinProcess(); err != nil {
		return err
	}
	if err := a.resolveDataDir(); err != nil {
		return a.Lines.wrapErr("data_dir", err)
	}
	if a.Defaults == nil {
		a.Defaults = new(Options)
	}
	a.guard = a.AllowPrivateTargets.guard(adminPorts(ctx))
	err = errors.Join(a.check(), a.loadSecrets(), a.loadState(), a.loadSinks(), a.loadSources(),
		a.loadAlerts(a.Alerts, "", a.Lines), a.Defaults.provision(ctx, a.process.metrics), a.loadSites())
	if err != nil {
		return err
	}
	a.redactLogs()
	return nil
}

// check finds the mistakes that need no file or environment to be seen.
func (a *App) check() error {
	_, targetsErr := a.AllowPrivateTargets.prefixes()
	return errors.Join(targetsErr, a.State.check(), a.checkSources(), a.TruncateAddresses.check())
}

func (a *App) resolveDataDir() (err error) {
	if a.DataDir == "" {
		a.DataDir = filepath.Join(caddy.AppDataDir(), "riskgate")
	} else {
		a.DataDir, err = expandPath(a.DataDir)
	}
	if err != nil {
		return err
	}
	a.DataDir = realPath(a.DataDir)
	return nil
}

// Start opens the stores.
func (a *App) Start() error {
	_, err := a.running()
	return err
}

// Stop does nothing: requests may still be in flight until Cleanup.
func (*App) Stop() error { return nil }

// Cleanup lets go of what this config used. Whatever the next one uses too stays open.
func (a *App) Cleanup() (err error) {
	a.startOnce.Do(func() { a.startErr = errors.New("this config has stopped") })
	for _, release := range slices.Backward(a.releases) {
		err = errors.Join(err, release())
	}
	a.releases = nil
	return err
}

func appOf(ctx caddy.Context) (*App, error) {
	app, err := ctx.App("riskgate")
	if err != nil {
		return nil, err
	}
	return app.(*App), nil
}

// Interface guards
var (
	_ caddy.App          = (*App)(nil)
	_ caddy.Provisioner  = (*App)(nil)
	_ caddy.CleanerUpper = (*App)(nil)
)
