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

// newClient connects to nothing yet. It does not retry: a request is waiting, and
// local state is the better second try.
func (c Config) newClient() (goredis.UniversalClient, error) {
	parsed, err := url.Parse(c.URL)
	if err != nil || parsed.Opaque != "" || parsed.Fragment != "" || strings.Contains(parsed.EscapedPath()+parsed.RawQuery, "@") {
		// The parser's own errors quote the URL, password and all.
		return nil, errors.New("the URL is malformed: write it like redis://user:password@host:6379/0, and percent-encode the password")
	}
	silenceClient()
	noNotices := &maintnotifications.Config{Mode: maintnotifications.ModeDisabled}
	switch {
	case c.Cluster && parsed.Query().Has("master_name"):
		return nil, errors.New("master_name is for Sentinel, so it does not go with cluster")
	case c.Cluster:
		o, err := goredis.ParseClusterURL(c.URL)
		if err != nil {
			return nil, err
		}
		o.MaxRetries, o.DialerRetries, o.ContextTimeoutEnabled, o.DialTimeout, o.MaintNotificationsConfig = -1, 1, true, c.patience(), noNotices
		o.Dialer = c.dialerFor(o.TLSConfig)
		return whenSecured(c, o.TLSConfig, o, goredis.NewClusterClient)
	case parsed.Query().Has("master_name"):
		o, err := goredis.ParseFailoverURL(c.URL)
		if err != nil {
			return nil, err
		}
		o.MaxRetries, o.DialerRetries, o.ContextTimeoutEnabled, o.DialTimeout = -1, 1, true, c.patience()
		o.Dialer = c.dialerFor(o.TLSConfig)
		return whenSecured(c, o.TLSConfig, o, goredis.NewFailoverClient)
	}
	o, err := goredis.ParseURL(c.URL)
	if err != nil {
		return nil, err
	}
	o.MaxRetries, o.DialerRetries, o.ContextTimeoutEnabled, o.DialTimeout, o.MaintNotificationsConfig = -1, 1, true, c.patience(), noNotices
	return whenSecured(c, o.TLSConfig, o, goredis.NewClient)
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

// whenSecured adds the certificates to the options' TLS, and then makes the client.
func whenSecured[O any, C goredis.UniversalClient](c Config, secure *tls.Config, options O, open func(O) C) (goredis.UniversalClient, error) {
	if secure == nil && c.Authorities+c.Certificate != "" {
		return nil, errors.New("certificates are for TLS: start the URL with rediss://")
	}
	if c.Authorities != "" {
		if secure.RootCAs = x509.NewCertPool(); !secure.RootCAs.AppendCertsFromPEM([]byte(c.Authorities)) {
			return nil, errors.New("the ca file holds no PEM certificate")
		}
	}
	if c.Certificate != "" {
		pair, err := tls.X509KeyPair([]byte(c.Certificate), []byte(c.Key))
		if err != nil {
			return nil, fmt.Errorf("the client certificate: %w", err)
		}
		secure.Certificates = []tls.Certificate{pair}
	}
	return open(options), nil
}
