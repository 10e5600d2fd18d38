// Package archive is the format of backups: JSON Lines, each an object with one member.
// The first line is the header, then come erasures, sites, live rules, accounts and snapshots, and the
// last line counts them, so that a part cannot pass for the whole.
package archive

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"time"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/live"
	"github.com/riskgate/caddy-riskgate/internal/records/erasure"
	"github.com/riskgate/caddy-riskgate/internal/site"
	"github.com/riskgate/caddy-riskgate/internal/state"
)

const (
	// format 1 had no accounts, format 2 no erasures, and format 3 no rules.
	format = 4
	// maxLine is the size of the longest line, with its ending.
	maxLine = 1 << 20
)

// Line has exactly one member set.
type Line struct {
	Format   int               `json:"riskgate_archive,omitempty"`
	Erasure  *erasure.Entry    `json:"erasure,omitempty"`
	Site     *Site             `json:"site,omitempty"`
	Rule     *live.Rule        `json:"rule,omitempty"`
	Account  *Account          `json:"account,omitempty"`
	Snapshot *history.Snapshot `json:"snapshot,omitempty"`
	End      *Counts           `json:"end,omitempty"`
}

// Site is a site with its keys and credits.
type Site struct {
	Record site.Record `json:"record"`
	Usage  site.Usage  `json:"usage"`
}

// Account is one record of what is known of accounts: a profile, a budget, or the key that hashes them.
type Account struct {
	Key     []byte    `json:"key"`
	Value   []byte    `json:"value"`
	Expires time.Time `json:"expires"`
	Pinned  time.Time `json:"pinned"`
}

// Record returns it as a ledger has it.
func (a *Account) Record() (state.Key, *state.Record) {
	return state.Key(a.Key), &state.Record{Value: a.Value, Expires: a.Expires, Pinned: a.Pinned}
}

// Counts are of an archive's lines.
type Counts struct {
	Sites     int `json:"sites"`
	Snapshots int `json:"snapshots"`
	Accounts  int `json:"accounts,omitempty"`
	Erasures  int `json:"erasures,omitempty"`
	// Rules include the removals of rules.
	Rules int `json:"rules,omitempty"`
}

func (c Counts) String() string {
	return fmt.Sprintf("%d sites and %d snapshots, %d erasures, %d rules and %d account records", c.Sites, c.Snapshots, c.Erasures, c.Rules, c.Accounts)
}

// Source is a store of history.
type Source interface {
	// Each passes on, in pages, the snapshots that are older than a time.
	Each(ctx context.Context, before time.Time, visit func([]*history.Snapshot) error) error
}

// Ledger is a store of accounts.
type Ledger interface {
	// Each passes on the records that have not expired.
	Each(ctx context.Context, now time.Time, visit func(state.Key, *state.Record) error) error
}

// Contents are what goes into an archive.
type Contents struct {
	Erased  erasure.Set
	Sites   site.Store
	Rules   []live.Rule
	Ledgers []Ledger
	History Source
}

// Write writes a whole archive.
func Write(ctx context.Context, w io.Writer, contents Contents, now time.Time) error {
	records, err := contents.Sites.Records()
	if err != nil {
		return err
	}
	buffered := bufio.NewWriterSize(w, 64<<10)
	lines := json.NewEncoder(buffered)
	counts := Counts{Sites: len(records), Erasures: len(contents.Erased.Entries()), Rules: len(contents.Rules)}
	if err := lines.Encode(Line{Format: format}); err != nil {
		return err
	}
	for _, entry := range contents.Erased.Entries() {
		if err := lines.Encode(Line{Erasure: &entry}); err != nil {
			return err
		}
	}
	for _, domain := range slices.Sorted(maps.Keys(records)) {
		usage, err := contents.Sites.Usage(domain)
		if err := errors.Join(err, lines.Encode(Line{Site: &Site{records[domain], usage}})); err != nil {
			return err
		}
	}
	for _, rule := range contents.Rules {
		if err := lines.Encode(Line{Rule: &rule}); err != nil {
			return err
		}
	}
	for _, ledger := range contents.Ledgers {
		if err := ledger.Each(ctx, now, func(key state.Key, record *state.Record) error {
			counts.Accounts++
			return lines.Encode(Line{Account: &Account{key[:], record.Value, record.Expires.UTC(), record.Pinned.UTC()}})
		}); err != nil {
			return err
		}
	}
	if err := contents.History.Each(ctx, now, func(page []*history.Snapshot) (err error) {
		for i := 0; i < len(page) && err == nil; i++ {
			err = lines.Encode(Line{Snapshot: page[i]})
		}
		counts.Snapshots += len(page)
		return err
	}); err != nil {
		return err
	}
	return errors.Join(lines.Encode(Line{End: &counts}), buffered.Flush())
}

// Parse reads one line.
func Parse(text []byte) (line Line, err error) {
	switch err := json.Unmarshal(text, &line); {
	case err != nil:
		return line, fmt.Errorf("it is not a whole line of an archive: %w", err)
	case line == Line{}:
		return line, errors.New("it holds no site, rule, account or snapshot")
	case line.Format > format:
		return line, fmt.Errorf("the archive has format %d: import it with the Riskgate that wrote it, or a newer one", line.Format)
	case line.Erasure != nil:
		return line, line.Erasure.Check()
	case line.Rule != nil:
		return line, line.Rule.Check()
	case line.Site != nil:
		return line, line.Site.Record.CheckStored()
	case line.Account != nil && (len(line.Account.Key) != len(state.Key{}) || len(line.Account.Value) == 0):
		return line, errors.New("the account's key or value is damaged")
	case line.Snapshot != nil && line.Snapshot.RequestID.Version() != 7:
		return line, errors.New("the snapshot's RequestID is not a version 7 UUID")
	}
	return line, nil
}
