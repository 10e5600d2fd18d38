package postgres

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"
)

// Traffic has a table of its own, so that a flood of it cannot push events out.
const traffic, events = "riskgate_traffic", "riskgate_events"

// migrations make each version of the schema from the one before. Only append to it.
var migrations = []string{
	snapshotTable(traffic) + snapshotTable(events) + `
	CREATE TABLE riskgate_sites (domain text PRIMARY KEY, record json NOT NULL);
	CREATE TABLE riskgate_sites_version (version uuid NOT NULL);
	INSERT INTO riskgate_sites_version VALUES (gen_random_uuid());
	CREATE TABLE riskgate_usage (domain text PRIMARY KEY, usage json NOT NULL);
	CREATE TABLE riskgate_settled_debts (id uuid PRIMARY KEY, at timestamptz NOT NULL DEFAULT now());
	CREATE TABLE riskgate_totals (
		site text, step integer, start bigint, summary bytea NOT NULL,
		PRIMARY KEY (site, step, start)
	);`,
	`CREATE TABLE riskgate_nodes (
		name text, address text, max_age_seconds bigint NOT NULL, max_size bigint NOT NULL, seen timestamptz NOT NULL,
		PRIMARY KEY (name, address)
	);`,
	`CREATE TABLE riskgate_erasures (id bigserial PRIMARY KEY, before uuid NOT NULL, entry text NOT NULL);
	CREATE INDEX ON riskgate_erasures (before);`,
	`CREATE TABLE riskgate_rules (
		id text PRIMARY KEY, rule text NOT NULL, matches bigint NOT NULL,
		ends timestamptz, removed timestamptz, version bigint NOT NULL
	);
	CREATE INDEX ON riskgate_rules (version);
	CREATE INDEX ON riskgate_rules (ends);
	CREATE INDEX ON riskgate_rules (removed) WHERE removed IS NOT NULL;`,
}

// snapshotTable is partitioned by request id, which sorts by time. The snapshot is the
// History API's JSON; the other columns repeat what it is searched by.
func snapshotTable(name string) string {
	return fmt.Sprintf(`
	CREATE TABLE %[1]s (
		id uuid PRIMARY KEY, visitor_id uuid, device_id uuid, ip inet,
		site text COLLATE "C" NOT NULL, decision text COLLATE "C" NOT NULL, user_hid text COLLATE "C",
		snapshot json NOT NULL
	) PARTITION BY RANGE (id);
	CREATE INDEX ON %[1]s (ip, id) WHERE ip IS NOT NULL;
	CREATE INDEX ON %[1]s (user_hid, id) WHERE user_hid IS NOT NULL;
	CREATE INDEX ON %[1]s (visitor_id, id) WHERE visitor_id IS NOT NULL;
	CREATE INDEX ON %[1]s (device_id, id) WHERE device_id IS NOT NULL;
	CREATE INDEX ON %[1]s (site, id);
	CREATE INDEX ON %[1]s (site, decision, id) WHERE decision <> 'allow';`, name)
}

// changeSchema runs work while no other node changes tables.
func (l *link) changeSchema(ctx context.Context, work func(pgx.Tx) error) error {
	return l.transact(ctx, func(tx pgx.Tx) error {
		if _, err := tx.Exec(ctx, `SELECT pg_advisory_xact_lock(hashtext('riskgate ' || current_schema()))`); err != nil {
			return err
		}
		return work(tx)
	})
}

// migrate brings the schema up to date, wholly or not at all.
func migrate(ctx context.Context, db *link) error {
	return db.changeSchema(ctx, func(tx pgx.Tx) error {
		if _, err := tx.Exec(ctx, `CREATE TABLE IF NOT EXISTS riskgate_migrations (version integer PRIMARY KEY, at timestamptz NOT NULL DEFAULT now())`); err != nil {
			return err
		}
		var version int
		if err := tx.QueryRow(ctx, `SELECT coalesce(max(version), 0) FROM riskgate_migrations`).Scan(&version); err != nil {
			return err
		}
		if version > len(migrations) {
			return fmt.Errorf("the database has schema %d and this build knows %d: run the Riskgate that wrote it, or a newer one", version, len(migrations))
		}
		for ; version < len(migrations); version++ {
			if _, err := tx.Exec(ctx, migrations[version]+fmt.Sprintf(`INSERT INTO riskgate_migrations VALUES (%d)`, version+1)); err != nil {
				return fmt.Errorf("making schema %d: %w", version+1, err)
			}
		}
		return nil
	})
}
