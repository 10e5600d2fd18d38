package caddymodule

import (
	"cmp"
	"errors"
	"time"

	"github.com/caddyserver/caddy/v2"

	"github.com/riskgate/caddy-riskgate/internal/store/redis"
	"github.com/riskgate/caddy-riskgate/internal/util/textfile"
	"github.com/riskgate/caddy-riskgate/internal/util/validate"
)

const (
	defaultRedisPrefix  = "riskgate:"
	defaultRedisTimeout = 250 * time.Millisecond
	maxPEMSize          = 1 << 20
)

// State chooses the store for what is remembered between requests.
type State struct {
	// The kind of store: "memory", or "redis" for nodes that act as one.
	Store string `json:"store"`

	// Such as redis://user:password@host:6379/0, or rediss:// for TLS. With a
	// master_name parameter it names a Sentinel. Each addr parameter adds a server.
	URL string `json:"url,omitempty"`

	// The URL names servers of a Redis Cluster.
	Cluster bool `json:"cluster,omitempty"`

	// What every key starts with. Default: "riskgate:".
	Prefix string `json:"prefix,omitempty"`

	// How long a request waits for Redis. After that the node goes by its own state
	// until Redis answers again. Default: 250 ms.
	Timeout caddy.Duration `json:"timeout,omitempty"`

	// A PEM file of the authorities to trust. Default: the system's.
	CA string `json:"ca,omitempty"`

	// PEM files, for a server that asks for a certificate.
	ClientCertificate string `json:"client_certificate,omitempty"`
	ClientKey         string `json:"client_key,omitempty"`
}

func (s *State) check() error {
	switch {
	case s == nil || *s == State{Store: "memory"}:
		return nil
	case s.Store == "memory":
		return errors.New("state memory takes no URL and no options")
	case s.Store != "redis" || s.URL == "": // The word may be a URL, so it is not shown.
		return errors.New("write state memory, or state redis <url>")
	case (s.ClientCertificate == "") != (s.ClientKey == ""):
		return errors.New("client_certificate and client_key go together")
	}
	return validate.Optional("timeout", time.Duration(s.Timeout), 5*time.Millisecond, 10*time.Second)
}

func (s *State) redisConfig() (config redis.Config, err error) {
	config = redis.Config{
		Cluster: s.Cluster,
		Prefix:  cmp.Or(s.Prefix, defaultRedisPrefix),
		Timeout: cmp.Or(time.Duration(s.Timeout), defaultRedisTimeout),
	}
	config.URL, err = expand(s.URL)
	if err != nil {
		return config, err
	}
	files := map[*string]string{
		&config.Authorities: s.CA,
		&config.Certificate: s.ClientCertificate,
		&config.Key:         s.ClientKey,
	}
	for text, path := range files {
		if path == "" {
			continue
		}
		path, err = expandPath(path)
		if err == nil {
			*text, err = textfile.Read(path, maxPEMSize)
		}
		if err != nil {
			return config, err
		}
	}
	return config, nil
}

type sharedRedis struct{ *redis.Store }

func (r sharedRedis) Destruct() error { return r.Close() }

func (a *App) loadState() error {
	a.state = a.process.state
	if a.State == nil || a.State.URL == "" {
		return nil
	}
	config, err := a.State.redisConfig()
	if err != nil {
		return a.Lines.wrapErr("state", err)
	}
	shared, err := share(a, config, func() (sharedRedis, error) {
		store, err := redis.New(config, a.process.memory, currentLogger)
		return sharedRedis{store}, err
	})
	a.state, a.redis = shared.Store, shared.Store
	return a.Lines.wrapErr("state", err)
}
