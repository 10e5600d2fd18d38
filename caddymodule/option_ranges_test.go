package caddymodule

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestBothEndsOfEachRangeInTheConfig(t *testing.T) {
	global := func(lines string) string { return "{\nriskgate {\n" + lines + "\n}\n}\n:8080 {\nriskgate\n}" }
	gate := func(lines string) string { return ":8080 {\nriskgate {\n" + lines + "\n}\n}" }
	calls := func(lines string) string { return ":8080 {\nriskgate_api {\n" + lines + "\n}\n}" }
	postgres := func(lines string) string { return global("sink postgres postgres://db.test/a {\n" + lines + "\n}") }
	for _, test := range []struct{ config, within, outside string }{
		{gate("thresholds %s 100"), "1 99", "0 100"},
		{gate("thresholds 1 %s"), "2 100", "1 101"},
		{gate("weight Tor %s"), "0 100", "-1 101"},
		{gate("difficulty %s"), "1 8", "0 9"},
		{gate("pass_lifetime %s"), "1m 365d", "59s 365d1s"},
		{gate("challenge_status %s"), "400 599", "399 600"},
		{gate("block_status %s"), "400 599", "399 600"},
		{gate("guesses %s 15m"), "1 100", "0 101"},
		{gate("guesses 10 %s"), "1m 24h", "59s 24h1s"},
		{gate("rule r %s {\npath /\n}"), "-100 +100", "-101 +101"},
		{gate("form {\nuploads %s\n}"), "1 100MiB", "0 104857601"},
		{calls("max_body %s"), "1 64MiB", "0 67108865"},
		{calls("max_document %s"), "1 100MiB", "0 104857601"},
		{global("truncate_addresses %s 48"), "0 32", "-1 33"},
		{global("truncate_addresses 24 %s"), "0 128", "-1 129"},
		{global("site a.test {\nrate_limit 1 %s\n}"), "1s 24h", "999ms 24h1s"},
		{global("sink embedded {\nmax_age %s\n}"), "1m 18250d", "59s 18250d1s"},
		{global("sink embedded {\nmax_size %s\n}"), "8MB", "7999999"},
		{postgres("max_age %s"), "1m 18250d", "59s 18250d1s"},
		{postgres("max_size %s"), "8MB", "7999999"},
		{postgres("spool_size %s"), "1MB", "999999"},
		{global("state redis redis://cache.test {\ntimeout %s\n}"), "5ms 10s", "4999us 10001ms"},
	} {
		for values, want := range map[string]bool{test.within: true, test.outside: false} {
			for value := range strings.FieldsSeq(values) {
				text := fmt.Sprintf(test.config, value)
				if _, err := adapt(text); (err == nil) != want {
					t.Errorf("%s\ngot %v", text, err)
				}
			}
		}
	}
}

func TestASecretHasSixteenCharactersOrMore(t *testing.T) {
	for length, want := range map[int]bool{15: false, 16: true} {
		if err := (&App{Secrets: []string{strings.Repeat("s", length)}}).loadSecrets(); (err == nil) != want {
			t.Errorf("%d characters: %v", length, err)
		}
	}
}

func TestTheSizeOfEachSource(t *testing.T) {
	// An archive is refused only after its size has passed, and with no slow parsing.
	const fits, tooLarge = "it is an archive", "over the limit"
	for _, test := range []struct {
		option string
		size   int64
		want   string
	}{
		{"ip_list tor", 128 << 20, fits}, {"ip_list tor", 128<<20 + 1, tooLarge},
		{"url_list", 128 << 20, fits}, {"url_list", 128<<20 + 1, tooLarge},
		{"email_list free", 32 << 20, fits}, {"email_list free", 32<<20 + 1, tooLarge},
		{"mmdb", 2<<30 + 1, tooLarge + " of 2048 MiB"}, // One that fits would be read into memory.
	} {
		path := filepath.Join(t.TempDir(), "source")
		must(t, errors.Join(os.WriteFile(path, []byte("PK\x03\x04"), 0o600), os.Truncate(path, test.size)))
		config, err := adapt(fmt.Sprintf("{\nriskgate {\ndata_dir %q\n%s %q\n}\n}", t.TempDir(), test.option, path))
		must(t, err)
		if err := provision(t, config); err == nil || !strings.Contains(err.Error(), test.want) {
			t.Errorf("%+v: %v", test, err)
		}
	}
}
