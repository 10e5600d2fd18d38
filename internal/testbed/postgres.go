//go:build unix

package testbed

import (
	"context"
	"crypto/rand"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/jackc/pgx/v5"
)

// PostgresPassword is that of the user in a test database's URL.
const PostgresPassword = "hunter2-of-the-database"

// Postgres is a server of a test's own.
type Postgres struct{ *Service }

// StartPostgres runs a new cluster, with further settings such as "fsync=off".
func StartPostgres(t testing.TB, settings ...string) Postgres {
	debians, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb")
	initdb := Program(t, "postgresql", append([]string{"initdb"}, debians...)...)
	dir, err := os.MkdirTemp("", "riskgate-postgres") // Another user could not enter the test's own.
	Must(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	command := commandsIn(t, dir)
	if output, err := command(initdb, "--no-sync", "--auth-local=trust", "--auth-host=scram-sha-256", "-U", "postgres", "-E", "UTF8", "--locale=C", "data").CombinedOutput(); err != nil {
		t.Fatalf("initdb: %v\n%s", err, output)
	}
	s := &Service{t: t, Port: FreePort(), ready: "ready to accept connections"}
	args := []string{"-D", "data", "-h", "127.0.0.1", "-p", s.Port, "-k", dir, "-c", "dynamic_shared_memory_type=mmap"}
	for _, setting := range settings {
		args = append(args, "-c", setting)
	}
	s.command = func() *exec.Cmd { return command(filepath.Join(filepath.Dir(initdb), "postgres"), args...) }
	s.begin()
	Query[string](t, "user=postgres port="+s.Port+" host="+dir, "CREATE USER riskgate CREATEDB PASSWORD '"+PostgresPassword+"'")
	return Postgres{s}
}

// commandsIn runs them as nobody if the tests are root, as which PostgreSQL refuses to run.
func commandsIn(t testing.TB, dir string) func(program string, args ...string) *exec.Cmd {
	attributes := new(syscall.SysProcAttr)
	if os.Geteuid() == 0 {
		nobody, err := user.Lookup("nobody")
		Must(t, err)
		uid, _ := strconv.Atoi(nobody.Uid)
		gid, _ := strconv.Atoi(nobody.Gid)
		Must(t, os.Chown(dir, uid, gid))
		attributes.Credential = &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}
	}
	return func(program string, args ...string) *exec.Cmd {
		command := exec.Command(program, args...)
		command.Dir, command.SysProcAttr = dir, attributes
		return command
	}
}

// NewDatabase returns the URL of an empty database, for a user who is no superuser.
func (p Postgres) NewDatabase(t testing.TB) string {
	server, name := "postgres://riskgate:"+PostgresPassword+"@127.0.0.1:"+p.Port+"/", "test_"+strings.ToLower(rand.Text())
	Query[string](t, server+"postgres", "CREATE DATABASE "+name)
	return server + name + "?sslmode=disable"
}

// Query returns the first column of a statement's rows.
func Query[T any](t testing.TB, url, sql string, args ...any) []T {
	t.Helper()
	ctx := context.Background()
	connection, err := pgx.Connect(ctx, url)
	Must(t, err)
	defer func() { _ = connection.Close(ctx) }()
	rows, _ := connection.Query(ctx, sql, args...)
	values, err := pgx.CollectRows(rows, pgx.RowTo[T])
	Must(t, err)
	return values
}
