package redis

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/url"
	"strings"
	"sync"
	"time"

	goredis "github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/maintnotifications"
)

// Config says how to reach Redis. It is comparable.
type Config struct {
	// URL names Sentinels if it has a master_name parameter.
	URL     string
	Cluster bool
	Prefix  string
	Timeout time.Duration
	// These are PEM, for a rediss:// URL.
	Authorities, Certificate, Key string
}

// The client would write a line to standard error for each failed dial. The breaker reports those.
var silenceClient = sync.OnceFunc(func() { goredis.SetLogger(silence{}) })

type silence struct{}

func (silence) Printf(context.Context, string, ...any) {}

// The parser's own errors quote the URL, password and all.
var errMalformed = errors.New("the URL is malformed: write it like redis://user:password@host:6379/0, and percent-encode the password")

// newClient connects to nothing yet. It does not retry: a request is waiting, and
// local state is the better second try.
func (c Config) newClient() (goredis.UniversalClient, error) {
	parsed, err := url.Parse(c.URL)
	if err != nil || parsed.Opaque != "" || parsed.Fragment != "" || strings.Contains(parsed.EscapedPath()+parsed.RawQuery, "@") {
		return nil, errMalformed
	}
	query, err := url.ParseQuery(parsed.RawQuery) // The client would leave out a parameter that it cannot decode.
	if err != nil {
		return nil, errMalformed
	}
	silenceClient()
	switch {
	case c.Cluster && query.Has("master_name"):
		return nil, errors.New("master_name is for Sentinel, so it does not go with cluster")
	case c.Cluster:
		return c.newClusterClient()
	case query.Has("master_name"):
		return c.newSentinelClient(query)
	}
	o, err := goredis.ParseURL(c.URL)
	if err != nil {
		return nil, err
	}
	o.MaxRetries, o.DialerRetries, o.ContextTimeoutEnabled, o.MaintNotificationsConfig = -1, 1, true, noNotices()
	o.DialTimeout, o.ReadTimeout, o.WriteTimeout = c.patience(), c.patience(), c.patience()
	if err := c.addCertificates(o.TLSConfig); err != nil {
		return nil, err
	}
	return goredis.NewClient(o), nil
}

func noNotices() *maintnotifications.Config {
	return &maintnotifications.Config{Mode: maintnotifications.ModeDisabled}
}

var errReplicas = errors.New("a replica may be behind: leave read_only, replica_only, route_by_latency and route_randomly out of the URL")

func (c Config) newClusterClient() (goredis.UniversalClient, error) {
	o, err := goredis.ParseClusterURL(c.URL)
	if err != nil {
		return nil, err
	}
	if o.ReadOnly || o.RouteByLatency || o.RouteRandomly {
		return nil, errReplicas
	}
	o.MaxRetries, o.DialerRetries, o.ContextTimeoutEnabled, o.MaintNotificationsConfig = -1, 1, true, noNotices()
	o.DialTimeout, o.ReadTimeout, o.WriteTimeout, o.Dialer = c.patience(), c.patience(), c.patience(), c.dialerFor(o.TLSConfig)
	if err := c.addCertificates(o.TLSConfig); err != nil {
		return nil, err
	}
	client := goredis.NewClusterClient(o)
	client.AddHook(sendOnce{})
	return client, nil
}

func (c Config) newSentinelClient(query url.Values) (goredis.UniversalClient, error) {
	o, err := goredis.ParseFailoverURL(c.URL)
	switch {
	case err != nil && query.Has("password"): // What follows an & in it would be quoted, as an unknown parameter.
		return nil, errors.New("the URL is malformed, or has a parameter that is not known: percent-encode the password")
	case err != nil:
		return nil, err
	case o.ReplicaOnly || o.RouteByLatency || o.RouteRandomly:
		return nil, errReplicas
	}
	o.MaxRetries, o.DialerRetries, o.ContextTimeoutEnabled = -1, 1, true
	o.DialTimeout, o.ReadTimeout, o.WriteTimeout, o.Dialer = c.patience(), c.patience(), c.patience(), c.dialerFor(o.TLSConfig)
	if err := c.addCertificates(o.TLSConfig); err != nil {
		return nil, err
	}
	return goredis.NewFailoverClient(o), nil
}

// patience is the timeout when no request is waiting.
func (c Config) patience() time.Duration { return max(c.Timeout, time.Second) }

// dialerFor checks each server's certificate against its own name. The client would
// use the URL's for all, which is left for those that are announced by address.
func (c Config) dialerFor(secure *tls.Config) func(ctx context.Context, network, address string) (net.Conn, error) {
	if secure == nil {
		return nil
	}
	return func(ctx context.Context, network, address string) (net.Conn, error) {
		dialer := tls.Dialer{NetDialer: &net.Dialer{Timeout: c.patience()}, Config: secure.Clone()}
		if host, _, _ := net.SplitHostPort(address); net.ParseIP(host) == nil {
			dialer.Config.ServerName = host
		}
		return dialer.DialContext(ctx, network, address)
	}
}

func (c Config) addCertificates(secure *tls.Config) error {
	if secure == nil && c.Authorities+c.Certificate != "" {
		return errors.New("certificates are for TLS: start the URL with rediss://")
	}
	if c.Authorities != "" {
		if secure.RootCAs = x509.NewCertPool(); !secure.RootCAs.AppendCertsFromPEM([]byte(c.Authorities)) {
			return errors.New("the ca file holds no PEM certificate")
		}
	}
	if c.Certificate != "" {
		pair, err := tls.X509KeyPair([]byte(c.Certificate), []byte(c.Key))
		if err != nil {
			return fmt.Errorf("the client certificate: %w", err)
		}
		secure.Certificates = []tls.Certificate{pair}
	}
	return nil
}
