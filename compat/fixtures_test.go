//go:build unix

package compat

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

// eachRelease gives check a copy of one part of each release, since opening a store changes it.
func eachRelease(t *testing.T, part string, check func(t *testing.T, dir string)) {
	for _, release := range releases(t) {
		checkCopy(t, filepath.Join(release, part), check)
	}
}

// eachReleaseWith is eachRelease for a part that the first releases lack.
func eachReleaseWith(t *testing.T, part string, check func(t *testing.T, dir string)) {
	dirs := got(filepath.Glob(filepath.Join("testdata", "formats", "*", part)))(t)
	if len(dirs) == 0 {
		t.Fatalf("no release has %s", part)
	}
	for _, dir := range dirs {
		checkCopy(t, dir, check)
	}
}

func checkCopy(t *testing.T, part string, check func(t *testing.T, dir string)) {
	t.Run(filepath.Base(filepath.Dir(part)), func(t *testing.T) {
		dir := t.TempDir()
		must(t, os.CopyFS(dir, os.DirFS(part)))
		check(t, dir)
	})
}

// dumpPostgres saves a database in dir, without comments or the nodes that were running.
func dumpPostgres(t *testing.T, address, dir string) {
	dump := got(exec.Command("pg_dump", "--no-owner", "--inserts", "--exclude-table-data=riskgate_nodes", address).Output())(t)
	saveFile(t, filepath.Join(dir, "postgres.sql"), regexp.MustCompile(`(?m)^(--.*|\\.*)?\n`).ReplaceAllString(string(dump), ""))
}

// restorePostgres returns the address of a new database that has what dumpPostgres saved.
func restorePostgres(t *testing.T, server testbed.Postgres, dir string) string {
	address := server.NewDatabase(t)
	psql := testbed.Program(t, "postgresql", "psql")
	must(t, exec.Command(psql, "-v", "ON_ERROR_STOP=1", "-f", filepath.Join(dir, "postgres.sql"), address).Run())
	return address
}

func saveFile(t *testing.T, path, text string) {
	must(t, os.WriteFile(path, []byte(text), 0o600))
}

func saveJSON(t *testing.T, path string, value any) {
	saveFile(t, path, string(got(json.MarshalIndent(value, "", " "))(t))+"\n")
}

func loadJSON[T any](t *testing.T, path string) T {
	t.Helper()
	return decode[T](t, read(t, path))
}

// decode is strict, so that a member which has lost its field is noticed.
func decode[T any](t *testing.T, text string) (value T) {
	t.Helper()
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.DisallowUnknownFields()
	must(t, decoder.Decode(&value))
	return value
}

func equal[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s: got %+v, want %+v", what, got, want)
	}
}

// requireFlushed fails unless each Pebble database has its rows in tables, and none in a log.
func requireFlushed(t *testing.T, dir string, databases ...string) {
	t.Helper()
	for _, name := range databases {
		tables := got(filepath.Glob(filepath.Join(dir, name, "*.sst")))(t)
		if len(tables) == 0 {
			t.Fatalf("%s has no table", name)
		}
		for _, log := range got(filepath.Glob(filepath.Join(dir, name, "*.log")))(t) {
			const endMark = 11 // bytes
			if len(read(t, log)) > endMark {
				t.Fatalf("%s has rows in its log", name)
			}
		}
	}
}
