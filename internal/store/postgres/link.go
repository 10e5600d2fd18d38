package postgres

import (
	"context"
	"errors"
	"os"
	"strings"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgtype/zeronull"
	"github.com/jackc/pgx/v5/pgxpool"
	"golang.org/x/sync/semaphore"

	"github.com/riskgate/caddy-riskgate/internal/site"
)

const (
	// reservedConns are kept from searches, for writes, charges, polls and upkeep.
	defaultConns, reservedConns = 8, 4
	minConnectTimeout           = 500 * time.Millisecond
)

// link is the connections to one database.
type link struct {
	*pgxpool.Pool
	searches *semaphore.Weighted
	migrated atomic.Bool
}

// newLink connects to nothing yet.
func newLink(url string) (*link, error) {
	config, err := parseURL(url)
	if err != nil {
		return nil, err
	}
	config.AfterConnect = func(_ context.Context, conn *pgx.Conn) error {
		// In the modes that are meant for a pooler, pgx does not ask the server for types.
		conn.TypeMap().RegisterDefaultPgType(site.Record{}, "json")
		conn.TypeMap().RegisterDefaultPgType(site.Usage{}, "json")
		conn.TypeMap().RegisterDefaultPgType([]zeronull.Timestamptz{}, "_timestamptz")
		return nil
	}
	pool, err := pgxpool.NewWithConfig(context.Background(), config)
	if err != nil {
		return nil, err
	}
	return &link{Pool: pool, searches: semaphore.NewWeighted(int64(max(config.MaxConns-reservedConns, 1)))}, nil
}

// begin has the server end a transaction whose node has frozen, which would otherwise keep its locks.
var begin = pgx.TxOptions{BeginQuery: "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL idle_in_transaction_session_timeout = '5s'"}

func (l *link) transact(ctx context.Context, work func(pgx.Tx) error) error {
	return pgx.BeginTxFunc(ctx, l, begin, work)
}

// CheckURL finds a mistake in a connection string, and connects to nothing.
func CheckURL(url string) error {
	_, err := parseURL(url)
	return err
}

func parseURL(url string) (*pgxpool.Config, error) {
	config, err := pgxpool.ParseConfig(url)
	if pathErr, ok := errors.AsType[*os.PathError](err); ok {
		return nil, errors.New("the URL cannot be used: " + pathErr.Error())
	}
	switch {
	case err != nil || misplacesPassword(url): // pgx's errors quote the string, and cannot find the password in one that is malformed.
		return nil, errors.New("the URL cannot be used: write it like postgres://user:password@host:5432/database, and percent-encode the password")
	case config.HealthCheckPeriod <= 0: // The pool would panic, on a goroutine of its own.
		return nil, errors.New("the URL cannot be used: pool_health_check_period must be more than 0")
	}
	if !strings.Contains(url, "pool_max_conns") {
		config.MaxConns = defaultConns
	}
	if config.ConnConfig.ConnectTimeout == 0 {
		// Each new connection tries the hosts in order, and must get past a dead one while its caller waits.
		config.ConnConfig.ConnectTimeout = max(callTimeout/time.Duration(countServers(&config.ConnConfig.Config)), minConnectTimeout)
	}
	if config.ConnConfig.RuntimeParams["application_name"] == "" {
		config.ConnConfig.RuntimeParams["application_name"] = "riskgate"
	}
	return config, nil
}

// misplacesPassword reports whether pgx would take some of the password for a host, a
// user, a database or a setting's name. Those appear in its errors and the server's.
func misplacesPassword(url string) bool {
	scheme, rest, isURL := strings.Cut(url, "://")
	if !isURL || strings.Contains(scheme, "=") {
		return false // It is keywords and values.
	}
	var user string
	if i := strings.IndexAny(rest, "@/"); i >= 0 && rest[i] == '@' {
		user, rest = rest[:i], rest[i+1:]
	}
	hostsAndDatabase, _, _ := strings.Cut(rest, "?")
	return scheme != "postgres" && scheme != "postgresql" || strings.Contains(user, "password=") || strings.Contains(hostsAndDatabase, "@")
}

// countServers counts each once, though pgx lists one again to try it without TLS.
func countServers(config *pgconn.Config) int {
	servers := map[pgconn.FallbackConfig]bool{{Host: config.Host, Port: config.Port}: true}
	for _, next := range config.Fallbacks {
		servers[pgconn.FallbackConfig{Host: next.Host, Port: next.Port}] = true
	}
	return len(servers)
}
