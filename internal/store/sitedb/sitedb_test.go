package sitedb

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/internal/site"
)

// These are format 1 as it is on disk. Every later release must read them.
const (
	storedRecord = `{"domain":"a.test","managed":true,"created_at":"2030-01-01T00:00:00Z","aliases":["www.a.test"],"callback":"https://a.test/hook","notify":["block"],"credits":{"amount":100,"monthly":true},"rate_limit":{"calls":60,"seconds":60},"keys":[{"id":"key_1162778ef2","name":"backend","hash":"xXaxZsVjtIvZWusqVS7ZQQFAQEuOi2Hc5nn6v7NQK/E=","ending":"jdja","scopes":["history"],"created_at":"2030-01-01T00:00:00Z","expires_at":"2031-01-01T00:00:00Z","sealed":"AcrnHTsQ8LlIcfd7UfwIVQaxLJaeqrTaZ2uQJ6QYgJaVhL6fulFiCUI4Uhco/HJoOxbcdiSPjkBQJ8YBT+R/QUbPHq0JizP3"}]}`
	storedUsage  = `{"spent":30,"extra":5,"verifications":2,"month":24361,"allowance":100}`
	storedSecret = "rg_xybvcvdhh6vivhprdctyif4q3ig546hmt7pjjdja"
)

func TestFormatOneOpens(t *testing.T) {
	path := t.TempDir()
	db, err := Open(path, zap.NewNop)
	if err == nil {
		err = errors.Join(db.store.db.Set([]byte("site/a.test"), []byte(storedRecord), pebble.Sync), db.store.db.Set([]byte("usage/a.test"), []byte(storedUsage), pebble.Sync), db.Close())
	}
	if err == nil {
		db, err = Open(path, zap.NewNop)
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = db.Close() })

	sites := site.NewRegistry(func() time.Time { return time.Date(2030, 1, 15, 0, 0, 0, 0, time.UTC) })
	sites.Attach(db, []string{"a secret for the tests"})
	s, key, err := sites.Authenticate(new("www.a.test"), storedSecret)
	if err != nil {
		t.Fatal(err)
	}
	usage, _ := sites.Usage(s)
	signer, _ := sites.SigningSecret(s)
	got := fmt.Sprintln(s.Callback, s.Notify, *s.Credits, *s.RateLimit, key.Name, key.Scopes, key.ExpiresAt.Year(), usage.Balance(s.Credits), usage.Verifications, signer == storedSecret)
	if want := "https://a.test/hook [block] {100 true} {60 60} backend [history] 2031 75 2 true\n"; got != want {
		t.Errorf("got  %swant %s", got, want)
	}
}
