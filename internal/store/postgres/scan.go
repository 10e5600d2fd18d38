package postgres

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"net/netip"
	"regexp"
	"strconv"
	"strings"

	"github.com/google/uuid"
	"github.com/jackc/pgx/v5"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/store/scan"
)

// beginScan has rows read in the order of an index. The planner knows least about the newest
// partition, and would otherwise read and sort all of it for each step.
var beginScan = pgx.TxOptions{BeginQuery: `BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SET LOCAL idle_in_transaction_session_timeout = '5s';
	SET LOCAL enable_seqscan = off; SET LOCAL enable_bitmapscan = off; SET LOCAL enable_sort = off;
	SET LOCAL jit = off; SET LOCAL max_parallel_workers_per_gather = 0`}

// Scan implements [scan.Source]. An index gives the rows to examine, and the server then leaves out
// most that do not match by looking for text in their JSON, which is much quicker than parsing it.
func (s *Store) Scan(ctx context.Context, q history.Query, hint *history.Filter, visit func(scan.Row) error) (next uuid.UUID, err error) {
	q = s.unexpired(q)
	step := func(tx pgx.Tx) error {
		f, err := chooseIndex(ctx, tx, q, hint.Network)
		if err != nil {
			return err
		}
		examined := f.newest("id, ip, site, decision, snapshot", q.Limit)
		// The last row to be examined always comes, to go on from.
		likely := filter{args: f.args, terms: []string{"true"}}
		likely.addHints(q, hint)
		query := fmt.Sprintf(`SELECT n, id, snapshot FROM (SELECT row_number() OVER (ROWS UNBOUNDED PRECEDING) AS n, * FROM (%[1]s) AS examined) AS numbered
			WHERE n = %[2]d OR %[3]s`, examined, q.Limit, strings.Join(likely.terms, " AND "))
		rows, _ := tx.Query(ctx, query, likely.uncached()...)
		next, err = readRows(ctx, rows, q.Limit, visit)
		return err
	}
	err = s.read(ctx, func(db *link) error { return pgx.BeginTxFunc(ctx, db, beginScan, step) })
	return next, err
}

// uncached returns the arguments for a query whose plan depends on them. Its rows come as text.
func (f *filter) uncached() []any { return append([]any{pgx.QueryExecModeExec}, f.args...) }

// chooseIndex returns only terms that one index answers, so that a step never passes over rows uncounted.
func chooseIndex(ctx context.Context, tx pgx.Tx, q history.Query, network netip.Prefix) (filter, error) {
	span := history.Query{From: q.From, Before: q.Before}
	if q.By != "" {
		span.By, span.Value = q.By, q.Value
		return filterOf(span), nil
	}
	// These indexes are not in order of time, so they serve only if one step can take all that they find.
	var shortcuts []filter
	if network.IsValid() {
		f := filterOf(span)
		f.add("ip <<= ?::inet", network.String())
		f.order = []string{"ip"}
		shortcuts = append(shortcuts, f)
	}
	isRefusal := q.Decision != "" && q.Decision != "allow"
	if isRefusal && q.Site == "" {
		f := filterOf(history.Query{From: q.From, Before: q.Before, Decision: q.Decision})
		f.order = []string{"site", "decision"}
		shortcuts = append(shortcuts, f)
	}
	for _, f := range shortcuts {
		if fits, err := f.hasFewerThan(ctx, tx, q.Limit); fits || err != nil {
			return f, err
		}
	}
	span.Site = q.Site
	if isRefusal && q.Site != "" {
		span.Decision = q.Decision
	}
	return filterOf(span), nil
}

func (f *filter) hasFewerThan(ctx context.Context, tx pgx.Tx, limit int) (bool, error) {
	each := fmt.Sprintf("%s ORDER BY %s LIMIT %d", f.where(), strings.Join(f.order, ", "), limit)
	query := fmt.Sprintf(`SELECT count(*) FROM ((SELECT FROM %[1]s%[3]s) UNION ALL (SELECT FROM %[2]s%[3]s)) AS both_tables`, traffic, events, each)
	var count int
	err := tx.QueryRow(ctx, query, f.uncached()...).Scan(&count)
	return count < limit, err
}

// readRows visits rows of a number, an id and a snapshot. It returns the id whose number is the limit, if there is one.
func readRows(ctx context.Context, rows pgx.Rows, limit int, visit func(scan.Row) error) (next uuid.UUID, err error) {
	defer rows.Close()

	var encoded []byte
	var brief briefReader
	whole := func() (*history.Snapshot, error) {
		snapshot := new(history.Snapshot)
		return snapshot, json.Unmarshal(encoded, snapshot)
	}
	last := strconv.Itoa(limit)
	for ctx.Err() == nil && rows.Next() {
		values := rows.RawValues()
		id, err := uuid.ParseBytes(values[1])
		if err != nil {
			return uuid.Nil, err
		}
		if string(values[0]) == last {
			next = id
		}
		encoded = values[2]
		snapshot, err := brief.read(id, encoded)
		if err == nil {
			err = visit(scan.Row{Brief: snapshot, Whole: whole})
		}
		if err != nil {
			return uuid.Nil, err
		}
	}
	return next, cmp.Or(ctx.Err(), rows.Err())
}

// addHints adds terms that are true of every row that the query and the hint select, and of few others.
func (f *filter) addHints(q history.Query, hint *history.Filter) {
	const has = `strpos(snapshot::text, ?) > 0`
	if q.Site != "" {
		f.add("site = ?", indexText(q.Site))
	}
	if q.Decision != "" {
		f.add("decision = ?", indexText(q.Decision))
	}
	if hint.Network.IsValid() {
		f.add("ip <<= ?::inet", hint.Network.String())
	}
	if hint.ASN != 0 {
		f.add(has, fmt.Sprintf(`"ASN":%d`, hint.ASN))
	}
	if hint.Country == history.None {
		f.add(has, `"CountryCode":""`)
	} else if hint.Country != "" {
		f.add(has, `"CountryCode":"`+hint.Country+`"`)
	}
	if word := longestPlain(hint.Signal); word != "" {
		f.add(has, word)
	}
	if name, _, _ := strings.Cut(strings.ToLower(hint.Client), " on "); name != history.None {
		f.addMember("Browser", name)
	}
	f.addMember("Method", hint.Method)
	f.addMember("Rule", hint.Rule)
	f.addMember("Path", hint.Path)
}

// addMember looks, in any letter case, for a part of the text in one member. A member with
// an escape in it may be a path that is spelled in another way, so that passes too.
func (f *filter) addMember(name, text string) {
	if word := longestPlain(text); word != "" {
		member := fmt.Sprintf(`split_part(split_part(snapshot::text, '"%s":"', 2), '","', 1)`, name)
		f.add(`lower(`+member+` COLLATE "C") ~ ?`, regexp.QuoteMeta(strings.ToLower(word))+"|%")
	}
}

// plainText is what JSON spells as it is.
var plainText = regexp.MustCompile(`[\w .-]+`)

func longestPlain(text string) (longest string) {
	for _, part := range plainText.FindAllString(text, -1) {
		if len(part) > len(longest) {
			longest = part
		}
	}
	return longest
}
