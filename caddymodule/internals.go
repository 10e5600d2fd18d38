package caddymodule

import (
	"cmp"
	"context"
	"crypto/tls"
	"encoding/json"
	"maps"
	"net"
	"net/http"
	"net/netip"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"weak"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	"github.com/caddyserver/caddy/v2/modules/caddytls"
	"github.com/quic-go/quic-go/http3"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/riskgate/caddy-riskgate/internal/client/hello"
)

// This file has all that leans on how Caddy works inside, and not on what it promises.
// Each such piece names the test that fails if a new Caddy differs.

// entranceFor returns the entrance of the site block whose handler is being
// provisioned, and puts one in front of the block's routes if there is none yet.
//
// Caddy has no hook for this. It relies on Caddy provisioning routes in order,
// clearing HandlersRaw as it goes, and reading the list again when it compiles it.
// TestEntranceCoversTheWholeSiteBlock pins that.
func (a *App) entranceFor(ctx caddy.Context) (*entrance, error) {
	server, ok := ctx.Value(caddyhttp.ServerCtxKey).(*caddyhttp.Server)
	if !ok {
		return &entrance{app: a}, nil
	}
	var enclosing []*caddyhttp.Subroute
	for _, module := range ctx.Modules() {
		if subroute, ok := module.(*caddyhttp.Subroute); ok {
			enclosing = append(enclosing, subroute)
			implySites(a.registry, subroute.Routes)
		}
	}
	if !slices.Contains(a.servers, server) {
		a.servers = append(a.servers, server)
		implySites(a.registry, server.Routes)
		watchHellos(server)
	}

	routes := &server.Routes
	if e, ok := a.entrances[routes]; ok {
		return e, nil
	}
	current := slices.IndexFunc(server.Routes, func(route caddyhttp.Route) bool { return len(route.HandlersRaw) > 0 })
	if current < 0 {
		// Named and error routes come after the server's own are compiled. There,
		// the handler is its own entrance.
		return &entrance{app: a, server: server}, nil
	}
	if e := server.Errors; e != nil && len(e.Routes) > 0 && len(e.Routes[0].Handlers) == 0 {
		e.Routes = slices.Insert(e.Routes, 0, caddyhttp.Route{Handlers: []caddyhttp.MiddlewareHandler{errorEntrance{}}})
	}
	// A lone site block with no host has its routes directly in the server.
	if len(enclosing) > 0 && isSiteBlock(server.Routes[current]) {
		routes = &enclosing[0].Routes
	}
	if e, ok := a.entrances[routes]; ok {
		return e, nil
	}
	e := &entrance{app: a, server: server, routes: *routes}
	a.entrances[routes] = e
	*routes = caddyhttp.RouteList{{Handlers: []caddyhttp.MiddlewareHandler{e}}}
	return e, routes.ProvisionHandlers(ctx, nil)
}

// raiseHeaderLimit makes room for a visitor's token in the query, since BotBye's clients allow
// the visitor on a 431. Caddy has filled in its default by now, and has yet to use it.
// TestALongTokenIsBlocked pins that.
func raiseHeaderLimit(server *caddyhttp.Server) {
	if server != nil && (server.MaxHeaderBytes == 0 || server.MaxHeaderBytes == 16<<10) {
		server.MaxHeaderBytes = http.DefaultMaxHeaderBytes
	}
}

// trustedProxiesOf reads the source that Caddy has provisioned, which it does not export.
// TestAClientCannotChooseItsAddress pins that.
func trustedProxiesOf(server *caddyhttp.Server, r *http.Request) []netip.Prefix {
	source, ok := privateField[caddyhttp.IPRangeSource](server, "trustedProxies")
	if !ok || *source == nil {
		return nil
	}
	return (*source).GetIPRanges(r)
}

// isSiteBlock reports whether a route takes all of some hosts' requests.
func isSiteBlock(route caddyhttp.Route) bool {
	matchers := slices.Concat(route.MatcherSets...)
	for _, matcher := range matchers {
		if _, ok := matcher.(*caddyhttp.MatchHost); !ok {
			return false
		}
	}
	return len(route.HandlersRaw) == 1 && (route.Terminal || len(matchers) > 0)
}

// isInProcess reports whether Caddy made the request itself, as for a template's httpInclude.
// It is part of a page that has been judged, and has no connection and no pass of its own.
// TestWhatCaddyDoesOnItsOwn pins that.
func isInProcess(r *http.Request) bool {
	return r.RemoteAddr == "127.0.0.1:10000" && r.Context().Value(http.LocalAddrContextKey) == nil
}

// wentUnhandled reports whether a request has reached the end of its routes, where Caddy's
// answer is an empty 200. TestHistoryStatuses pins that.
func wentUnhandled(r *http.Request) bool {
	unhandled, _ := caddyhttp.GetVar(r.Context(), "unhandled").(bool)
	return unhandled
}

// helloWatcher is a TLS handshake matcher that matches everything. Being asked is
// its way to see each ClientHello, resumed sessions and QUIC included.
type helloWatcher struct{}

// CaddyModule returns the Caddy module information.
func (helloWatcher) CaddyModule() caddy.ModuleInfo {
	return caddy.ModuleInfo{ID: "tls.handshake_match.riskgate", New: func() caddy.Module { return new(helloWatcher) }}
}

// watchHellos relies on Caddy provisioning a server's connection policies after
// its handlers. TestTheHandshakeIsSeenOverEveryProtocol pins that.
func watchHellos(server *caddyhttp.Server) {
	for _, policy := range server.TLSConnPolicies {
		if policy.MatchersRaw == nil {
			policy.MatchersRaw = caddy.ModuleMap{}
		}
		policy.MatchersRaw["riskgate"] = json.RawMessage("{}")
	}
	if len(server.TLSConnPolicies) > 0 {
		server.RegisterConnContext(func(ctx context.Context, _ net.Conn) context.Context {
			return context.WithValue(ctx, helloKey{}, new(helloSlot))
		})
	}
}

type (
	helloKey  struct{}
	helloSlot = atomic.Pointer[hello.Hello]
)

// HTTP/3 has no connection context. Its handshake and its requests do share one
// *net.UDPAddr, so an entry keyed by that lives exactly as long as the connection.
var (
	quicHellos     sync.Map // *hello.Hello by weak.Pointer[net.UDPAddr]
	quicHelloCount atomic.Int64
)

const maxQUICHellos = 1 << 18

// Match implements [caddytls.ConnectionMatcher].
func (helloWatcher) Match(info *tls.ClientHelloInfo) bool {
	if info.Conn == nil {
		return true
	}
	if addr, ok := info.Conn.RemoteAddr().(*net.UDPAddr); ok {
		rememberQUIC(addr, info)
	} else if slot, ok := info.Context().Value(helloKey{}).(*helloSlot); ok && slot.Load() == nil {
		slot.Store(hello.Read(info, false))
	}
	return true
}

func rememberQUIC(addr *net.UDPAddr, info *tls.ClientHelloInfo) {
	key := weak.Make(addr)
	if _, seen := quicHellos.Load(key); seen || quicHelloCount.Load() >= maxQUICHellos {
		return
	}
	quicHellos.Store(key, hello.Read(info, true))
	quicHelloCount.Add(1)
	runtime.AddCleanup(addr, func(key weak.Pointer[net.UDPAddr]) {
		quicHellos.Delete(key)
		quicHelloCount.Add(-1)
	}, key)
}

// helloOf returns the ClientHello of a request's connection, or nil.
func helloOf(r *http.Request) *hello.Hello {
	if r.ProtoMajor == 3 {
		addr, _ := r.Context().Value(http3.RemoteAddrContextKey).(*net.UDPAddr)
		stored, _ := quicHellos.Load(weak.Make(addr))
		seen, _ := stored.(*hello.Hello)
		return seen
	}
	if slot, ok := r.Context().Value(helloKey{}).(*helloSlot); ok {
		return slot.Load()
	}
	return nil
}

// configOf returns the config that is being loaded, of which Caddy tells a module nothing. It may be nil.
func configOf(ctx caddy.Context) *caddy.Config {
	if config, ok := privateField[*caddy.Config](&ctx, "cfg"); ok {
		return *config
	}
	return nil
}

// adminPorts returns the ports that the admin endpoints may be on. TestCallbacksNeverReachTheAdminEndpoint pins that.
func adminPorts(ctx caddy.Context) (ports []uint16) {
	admin := cmp.Or(cmp.Or(configOf(ctx), new(caddy.Config)).Admin, new(caddy.AdminConfig))
	remote := cmp.Or(admin.Remote, new(caddy.RemoteAdmin))
	for _, listener := range []string{caddy.DefaultAdminListen, caddy.DefaultRemoteAdminListen, admin.Listen, remote.Listen} {
		if address, err := caddy.ParseNetworkAddress(caddy.NewReplacer().ReplaceAll(listener, "")); err == nil && address.StartPort > 0 {
			ports = append(ports, uint16(min(address.StartPort, 65535)))
		}
	}
	return ports
}

// wrapLogs puts a core around those of the config's logs, and reports whether it could. Caddy copies a
// request for its logs before any handler sees it, and a server that only redirects has no handler of
// ours. So the logs themselves are the only place that covers every route.
//
// A module that is provisioned from now on builds its logger from the logs' cores. The HTTP modules that
// came earlier hold theirs in a field, which nothing uses until the config starts.
// TestNoKeyReachesALogOnAnyRoute pins that.
func wrapLogs(ctx caddy.Context, wrap func(zapcore.Core) zapcore.Core) bool {
	config := configOf(ctx)
	loaded, hasModules := privateField[map[string][]caddy.Module](&ctx, "moduleInstances")
	if !hasModules || config == nil || config.Logging == nil {
		return false
	}
	for _, log := range config.Logging.Logs {
		core, ok := privateField[zapcore.Core](log, "core")
		if !ok {
			return false
		}
		*core = wrap(*core)
	}

	earlier := slices.Concat(slices.Collect(maps.Values(*loaded))...)
	for _, module := range append(earlier, ctx.Modules()...) {
		if app, ok := module.(*caddyhttp.App); ok {
			wrapLoggerFields(app, wrap)
			for _, server := range app.Servers {
				wrapLoggerFields(server, wrap)
			}
		} else if strings.HasPrefix(caddy.GetModuleID(module), "http.") {
			wrapLoggerFields(module, wrap)
		}
	}
	return true
}

func wrapLoggerFields(owner any, wrap func(zapcore.Core) zapcore.Core) {
	pointer := reflect.TypeOf(owner)
	if pointer.Kind() != reflect.Pointer || pointer.Elem().Kind() != reflect.Struct {
		return
	}
	for field := range pointer.Elem().Fields() {
		if logger, ok := privateField[*zap.Logger](owner, field.Name); ok && *logger != nil {
			*logger = (*logger).WithOptions(zap.WrapCore(wrap))
		}
	}
}

// privateField returns the address of a field of the struct that owner points to, if it has that name and type.
func privateField[T any](owner any, name string) (*T, bool) {
	field := reflect.ValueOf(owner).Elem().FieldByName(name)
	if !field.IsValid() || field.Type() != reflect.TypeFor[T]() {
		return nil, false
	}
	return (*T)(field.Addr().UnsafePointer()), true
}

// Interface guard
var _ caddytls.ConnectionMatcher = helloWatcher{}
