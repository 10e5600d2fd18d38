package postgres

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgtype/zeronull"
	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/records/recorder"
	"github.com/riskgate/caddy-riskgate/internal/store/aside"
)

const (
	// writeTimeout is how long a batch, and the API calls that wait for it, give the
	// database before it goes to the spool.
	writeTimeout = 750 * time.Millisecond
	chunkSize    = 1 << 20

	uniqueViolation, noPartition, dataException = "23505", "23514", "22"
)

// Write implements [history.Sink]. While anything is in the spool, new snapshots go
// behind it, so that one which was written again is not replaced by its older self.
func (s *Store) Write(ctx context.Context, batch []*history.Snapshot) error {
	s.writing.Lock()
	defer s.writing.Unlock()
	if db, err := s.database(); err == nil && s.spool.Waiting() == 0 {
		ctx, cancel := context.WithTimeout(ctx, writeTimeout)
		defer cancel()
		if s.insert(ctx, db, batch) == nil { // Delivering reports a failure that lasts.
			return nil
		}
	}
	// The last quarter is for API calls and account events.
	limit := s.settings.Load().SpoolSize
	err := s.spool.Append(batch, limit/4*3)
	if err == nil {
		return nil
	}
	err = fmt.Errorf("PostgreSQL is not taking snapshots, and %w", err)
	kept := slices.DeleteFunc(slices.Clone(batch), (*history.Snapshot).IsTraffic)
	switch {
	case s.spool.Append(kept, limit) != nil:
		return err
	case len(kept) < len(batch):
		return recorder.Partial{Lost: len(batch) - len(kept), Cause: err}
	}
	return nil
}

// deliver empties the spool, if the database is there.
func (s *Store) deliver() {
	for s.spool.Waiting() > 0 {
		db, err := s.database()
		if err != nil {
			return
		}
		err = s.deliverChunk(db, workTimeout)
		if left := s.spool.Waiting(); err == nil && left > 0 && left < chunkSize/4 {
			// Writes wait for the last chunk, or steady traffic would always add another.
			s.writing.Lock()
			_ = s.deliverChunk(db, writeTimeout) // The next round has more patience.
			s.writing.Unlock()
		}
		if err != nil {
			if s.ctx.Err() == nil {
				s.complaints.Do(func() { s.logger().Error("snapshots are staying in the spool", zap.Error(err)) })
			}
			return
		}
	}
}

func (s *Store) deliverChunk(db *link, timeout time.Duration) error {
	chunk, err := s.spool.Next(chunkSize)
	if err != nil {
		return err
	}
	err = s.within(timeout, func(ctx context.Context) error { return s.insert(ctx, db, chunk.Snapshots) })
	if strings.HasPrefix(errorCode(err), dataException) {
		s.logger().Error("snapshots were lost: PostgreSQL will never take them", zap.Int("count", len(chunk.Snapshots)), zap.Error(err))
	} else if err != nil {
		return err
	}
	if chunk.Damaged > 0 {
		s.logger().Error("snapshots were lost: the spool is damaged", zap.Int("frames", chunk.Damaged), zap.String("advice", aside.Advice(filepath.Dir(s.folder.path))))
	}
	return s.spool.Done(chunk)
}

func errorCode(err error) string {
	if pgErr, ok := errors.AsType[*pgconn.PgError](err); ok {
		return pgErr.Code
	}
	return ""
}

// insert first hopes that every snapshot is new and has a partition, as nearly all do.
func (s *Store) insert(ctx context.Context, db *link, batch []*history.Snapshot) (err error) {
	oldest, byTable := s.horizon().Add(-s.limits().maxAge).Unix(), map[string][]*history.Snapshot{}
	for _, snapshot := range batch {
		if table := tableOf(snapshot); secondOf(snapshot.RequestID) >= oldest {
			byTable[table] = append(byTable[table], snapshot)
		}
	}
	replacing := false
	for range 4 {
		err = db.transact(ctx, func(tx pgx.Tx) error {
			erased, err := s.lockErasures(ctx, tx, batch)
			if err != nil {
				return err
			}
			for _, table := range []string{events, traffic} {
				byTable[table] = slices.DeleteFunc(byTable[table], erased.Covers)
				if err := copyInto(ctx, tx, table, byTable[table], replacing); err != nil {
					return err
				}
			}
			return nil
		})
		switch errorCode(err) {
		case uniqueViolation:
			replacing = true
		case noPartition:
			if err := s.addPartitions(ctx, db, byTable); err != nil {
				return err
			}
		default:
			return err
		}
	}
	return err
}

func tableOf(s *history.Snapshot) string {
	if s.IsTraffic() {
		return traffic
	}
	return events
}

var columns = []string{"id", "visitor_id", "device_id", "ip", "site", "decision", "user_hid", "snapshot"}

func copyInto(ctx context.Context, tx pgx.Tx, table string, snapshots []*history.Snapshot, replacing bool) error {
	if len(snapshots) == 0 {
		return nil
	}
	if replacing {
		snapshots = latestOfEach(snapshots)
		if _, err := tx.Exec(ctx, `DELETE FROM `+table+` WHERE id = ANY($1) AND id BETWEEN $2 AND $3`, amongIDs(snapshots)...); err != nil {
			return err
		}
	}
	_, err := tx.CopyFrom(ctx, pgx.Identifier{table}, columns, pgx.CopyFromSlice(len(snapshots), func(i int) ([]any, error) {
		s := snapshots[i]
		encoded, err := json.Marshal(s)
		return []any{
			[16]byte(s.RequestID), zeronull.UUID(s.VisitorID), zeronull.UUID(s.DeviceID), s.IP.Unmap(),
			indexText(s.Site), indexText(s.Decision), zeronull.Text(indexText(s.Value(history.ByUserHID))), encoded,
		}, err
	}))
	return err
}

func latestOfEach(snapshots []*history.Snapshot) []*history.Snapshot {
	snapshots = slices.Clone(snapshots)
	slices.Reverse(snapshots)
	slices.SortStableFunc(snapshots, history.NewestFirst)
	return slices.CompactFunc(snapshots, func(a, b *history.Snapshot) bool { return a.RequestID == b.RequestID })
}

// amongIDs returns the arguments for a query on some snapshots: their ids, and the
// lowest and highest, by which partitions are left out. A cached plan would not know
// how many there are, and a pooler may separate a description from its execution.
func amongIDs(snapshots []*history.Snapshot) []any {
	ids := make([]string, len(snapshots))
	for i, s := range snapshots {
		ids[i] = s.RequestID.String()
	}
	lowest, highest := slices.MaxFunc(snapshots, history.NewestFirst), slices.MinFunc(snapshots, history.NewestFirst)
	return []any{pgx.QueryExecModeExec, ids, lowest.RequestID.String(), highest.RequestID.String()}
}

// indexText stands a hash in for text that PostgreSQL cannot hold, or cannot index.
func indexText(text string) string {
	const mark = "sha256:"
	if len(text) <= 256 && utf8.ValidString(text) && !strings.Contains(text, "\x00") && !strings.HasPrefix(text, mark) {
		return text
	}
	sum := sha256.Sum256([]byte(text))
	return mark + hex.EncodeToString(sum[:])
}
