package postgres

import (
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

// maxByAddress is the most rows of a network that are found by the index of addresses. That
// index is not in order of time, so all of them are read and sorted at each step.
const maxByAddress = 20_000

// Scan implements [scan.Source]. The server leaves out most of what the hint does not select,
// by looking for text in the JSON: parsing it there would be several times slower.
func (s *Store) Scan(ctx context.Context, q history.Query, hint *history.Filter, visit func(scan.Row) error) (next uuid.UUID, err error) {
	q = s.unexpired(q)
	err = s.read(ctx, func(db *link) error {
		f := filterOf(q)
		if q.By == "" && hint.Network.IsValid() {
			if err := f.tryAddressIndex(ctx, db, hint.Network); err != nil {
				return err
			}
		}
		next, err = readRows(ctx, db, &f, q.Limit, hint, visit)
		return err
	})
	return next, err
}

// tryAddressIndex has the index of addresses find a network's rows, if it has few.
func (f *filter) tryAddressIndex(ctx context.Context, db *link, network netip.Prefix) error {
	args := append([]any{pgx.QueryExecModeExec}, f.args[:f.bounds]...)
	within := fmt.Sprintf(`WHERE %s AND ip <<= $%d::inet ORDER BY ip LIMIT %d`, strings.Join(f.terms[:f.bounds], " AND "), f.bounds+1, maxByAddress)
	var count int
	err := db.QueryRow(ctx, fmt.Sprintf(`SELECT count(*) FROM ((SELECT FROM %[1]s %[3]s) UNION ALL (SELECT FROM %[2]s %[3]s)) AS both_tables`, traffic, events, within),
		append(args, network.String())...).Scan(&count)
	if err == nil && count < maxByAddress {
		f.add("ip <<= ?::inet", network.String())
		f.order = []string{"id::text COLLATE \"C\" DESC"} // so that the primary key is not walked instead
	}
	return err
}

// readRows gets the rows that may match, and always the last that was examined, to go on from.
func readRows(ctx context.Context, db *link, f *filter, limit int, hint *history.Filter, visit func(scan.Row) error) (next uuid.UUID, err error) {
	examined := f.newest("id, ip, snapshot", limit)
	likely := filter{args: f.args, terms: []string{"true"}}
	likely.addHints(hint)
	// The limits and bounds decide the plan, so none is cached.
	rows, _ := db.Query(ctx, fmt.Sprintf(`SELECT n, id, snapshot FROM (SELECT row_number() OVER (ROWS UNBOUNDED PRECEDING) AS n, * FROM (%s) AS examined) AS numbered
		WHERE n = %d OR %s`, examined, limit, strings.Join(likely.terms, " AND ")), append([]any{pgx.QueryExecModeExec}, likely.args...)...)
	defer rows.Close()

	var encoded []byte
	var brief briefReader
	whole := func() (*history.Snapshot, error) {
		snapshot := new(history.Snapshot)
		return snapshot, json.Unmarshal(encoded, snapshot)
	}
	last := strconv.Itoa(limit)
	for rows.Next() {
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
	return next, rows.Err()
}

// addHints adds terms that are true of every row that the hint selects, and of few others.
func (f *filter) addHints(hint *history.Filter) {
	const has, hasInAnyCase = `strpos(snapshot::text, ?) > 0`, `strpos(lower(snapshot::text COLLATE "C"), ?) > 0`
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
		f.addWord(hasInAnyCase, `"browser":"`, name)
	}
	f.addWord(hasInAnyCase, `"method":"`, hint.Method)
	f.addWord(hasInAnyCase, `"rule":"`, hint.Rule)
	if word := longestPlain(hint.Path); word != "" { // Any of its letters may have been escaped.
		f.add("("+hasInAnyCase+" OR strpos(snapshot::text, '%') > 0)", strings.ToLower(word))
	}
}

// addWord looks for a member that starts with the text, if JSON would spell that as it is.
func (f *filter) addWord(term, member, text string) {
	if text != "" && longestPlain(text) == text {
		f.add(term, member+strings.ToLower(text))
	}
}

var plainText = regexp.MustCompile(`[\w .-]+`)

func longestPlain(text string) (longest string) {
	for _, part := range plainText.FindAllString(text, -1) {
		if len(part) > len(longest) {
			longest = part
		}
	}
	return longest
}

var _ scan.Source = (*Store)(nil)
