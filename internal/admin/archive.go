package admin

import (
	"bytes"
	"fmt"
	"io"
	"net/http"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/account"
	"github.com/riskgate/caddy-riskgate/internal/live"
	"github.com/riskgate/caddy-riskgate/internal/records/archive"
	"github.com/riskgate/caddy-riskgate/internal/records/erasure"
	"github.com/riskgate/caddy-riskgate/internal/records/rollup"
	"github.com/riskgate/caddy-riskgate/internal/site"
	"github.com/riskgate/caddy-riskgate/internal/state"
)

// maxArchivePart is how much of an archive one request restores.
const maxArchivePart = 4 << 20

func (s server) backUp(r *http.Request) (any, error) {
	store, err := s.Core.Records.Store(r.Context())
	if err != nil {
		return nil, err
	}
	if _, err := store.Search(r.Context(), history.Query{Limit: 1}); err != nil {
		return nil, err // while a status can still say so
	}
	if _, err := s.Ledger.Keys(state.Key{}, 1); err != nil {
		return nil, err
	}
	erased, err := s.Core.Records.Erased(r.Context())
	if err != nil {
		return nil, err
	}
	rules, err := s.StoredRules(r.Context())
	if err != nil {
		return nil, err
	}
	contents := archive.Contents{Erased: erased, Sites: s.SiteStore, Rules: rules, Ledgers: []archive.Ledger{s.Ledger}, History: store}
	return s.streamLines(func(w io.Writer) error { return archive.Write(r.Context(), w, contents, s.Core.Now()) }), nil
}

// restore takes some whole lines of an archive, and counts its sites, its accounts, and the rules and snapshots that were new.
func (s server) restore(r *http.Request) (any, error) {
	body, err := readBody(r, maxArchivePart)
	if err != nil {
		return nil, err
	}
	if _, err := s.Core.Records.Store(r.Context()); err != nil {
		return nil, err // before any site is restored
	}
	lines, erasures, err := parseLines([]byte(body))
	if err != nil {
		return nil, err
	}
	if err := s.Core.Records.RestoreErasures(r.Context(), erasures); err != nil {
		return nil, err
	}
	erased, err := s.Core.Records.Erased(r.Context())
	if err != nil {
		return nil, err
	}
	var counts archive.Counts
	var snapshots []*history.Snapshot
	var rules []live.Rule
	tomorrow := &history.Snapshot{RequestID: history.FirstRequestID(s.Core.Now().Add(rollup.Day))}
	for _, line := range lines {
		switch {
		case line.Snapshot != nil && history.NewestFirst(line.Snapshot, tomorrow) < 0:
			return nil, fmt.Errorf("%w: the snapshot %s is from the future, so check this server's clock", site.ErrInvalid, line.Snapshot.RequestID)
		case isErased(line, erased):
		case line.Snapshot != nil:
			snapshots = append(snapshots, line.Snapshot)
		case line.Rule != nil:
			rules = append(rules, *line.Rule)
		case line.Account != nil:
			key, record := line.Account.Record()
			if err := s.Core.Accounts.Restore(r.Context(), key, record, s.Core.Now()); err != nil {
				return nil, err
			}
			counts.Accounts++
		case line.Site != nil:
			if err := s.Core.Sites.Restore(line.Site.Record, line.Site.Usage); err != nil {
				return nil, err
			}
			counts.Sites++
		}
	}
	if counts.Rules, err = s.RestoreRules(r.Context(), rules); err != nil {
		return nil, err
	}
	if counts.Accounts > 0 {
		if err := s.Ledger.Sync(); err != nil {
			return nil, err
		}
	}
	counts.Snapshots, err = s.Core.Records.Restore(r.Context(), snapshots)
	return counts, err
}

// parseLines returns the erasures apart, since they bear on all the other lines.
func parseLines(part []byte) (lines []archive.Line, erasures []erasure.Entry, err error) {
	for text := range bytes.Lines(part) {
		switch line, err := archive.Parse(text); {
		case err != nil:
			return nil, nil, fmt.Errorf("%w: %w", site.ErrInvalid, err)
		case line.Erasure != nil:
			erasures = append(erasures, *line.Erasure)
		default:
			lines = append(lines, line)
		}
	}
	return lines, erasures, nil
}

// isErased also covers a site that has been removed, whose keys and rules must not apply to a later one of its name.
func isErased(line archive.Line, erased erasure.Set) bool {
	switch {
	case line.Snapshot != nil:
		return erased.Covers(line.Snapshot)
	case line.Account != nil:
		key, record := line.Account.Record()
		return erased.CoversAccount(key, account.LastChanged(record))
	case line.Rule != nil:
		return line.Rule.Filter.Site != "" && line.Rule.Created.Before(erased.RemovedAt(line.Rule.Filter.Site))
	case line.Site != nil:
		return line.Site.Record.CreatedAt.Before(erased.RemovedAt(line.Site.Record.Domain))
	}
	return false
}
