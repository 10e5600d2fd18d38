package site_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/site"
)

// listedSites is a store in memory, since ten thousand writes to a disk are slow.
type listedSites struct {
	site.Store
	records map[string]site.Record
}

func (l listedSites) Version() uint64                          { return uint64(len(l.records)) }
func (l listedSites) Records() (map[string]site.Record, error) { return l.records, nil }

func (l listedSites) ChangeRecord(domain string, change func(site.Record) (*site.Record, error)) error {
	record, err := change(site.Record{})
	if err == nil {
		l.records[domain] = *record
	}
	return err
}

func TestThereAreUpTo10000Sites(t *testing.T) {
	store, r := listedSites{records: map[string]site.Record{}}, site.NewRegistry(func() time.Time { return time.Time{} })
	for i := range 9999 {
		domain := fmt.Sprint("s", i, ".test")
		store.records[domain] = site.Record{Domain: domain, Managed: true}
	}
	r.Attach(store, []string{"a secret for the tests"})
	must(t, r.Create("last.test", site.Settings{}))
	for _, err := range []error{r.Create("over.test", site.Settings{}), r.Restore(site.Record{Domain: "over.test", Managed: true}, site.Usage{})} {
		if !errors.Is(err, site.ErrConflict) {
			t.Errorf("one site too many: %v", err)
		}
	}
}

func TestASiteBlocksUpTo1000Mailboxes(t *testing.T) {
	for count, want := range map[int]bool{1000: true, 1001: false} {
		if err := (&site.Settings{BlockEmail: slices.Repeat([]string{"ann@a.test"}, count)}).Check(); (err == nil) != want {
			t.Errorf("%d: %v", count, err)
		}
	}
}
