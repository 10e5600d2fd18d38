package account

import (
	"cmp"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"strings"
	"sync/atomic"
	"time"

	"github.com/fxamacker/cbor/v2"
	"golang.org/x/text/unicode/norm"

	"github.com/riskgate/caddy-riskgate/internal/proof/seal"
	"github.com/riskgate/caddy-riskgate/internal/proof/token"
	"github.com/riskgate/caddy-riskgate/internal/state"
)

const day = 24 * time.Hour

// MaxPasswords is how many pairs of a name and a password one node tells apart at a time.
const MaxPasswords = 1 << 16

// Tracker is safe for concurrent use.
type Tracker struct {
	ledger    state.Ledger
	passwords state.Ledger // never on the disk
	sealer    *seal.Sealer
	orphaned  func()
	key       atomic.Pointer[hashingKey]
	// firstKey is for a ledger that has none. It comes from the secret, so that nodes
	// agree on it even while they cannot reach each other.
	firstKey string
	// removedAt returns when a site was last removed, or the zero time.
	removedAt func(site string) time.Time
}

// NewTracker returns a tracker whose hashing key is kept in the ledger, sealed with
// the secrets. It calls orphaned if none of them opens the key that is there.
func NewTracker(ledger state.Ledger, secrets []string, orphaned func()) *Tracker {
	return &Tracker{
		ledger:    ledger,
		passwords: state.NewVolatile(MaxPasswords),
		sealer:    seal.New(secrets, "account key"),
		orphaned:  orphaned,
		firstKey:  string(token.DeriveKey(secrets[0], "first account key")),
		removedAt: func(string) time.Time { return time.Time{} },
	}
}

// ageOf returns how long ago a stored time was. One in the future was stored by a clock that
// has since been set back. It counts as that long ago, or it would stay recent until it came.
func ageOf(now, then time.Time) time.Duration { return now.Sub(then).Abs() }

// session is the work on one site at one time. It keeps its first error.
type session struct {
	ctx    context.Context
	ledger state.Ledger
	key    []byte
	site   string
	now    time.Time
	err    error
}

func (t *Tracker) begin(ctx context.Context, site string, now time.Time) (session, error) {
	if t.key.Load() == nil {
		if err := t.LoadKey(ctx, now); err != nil {
			return session{}, err
		}
	}
	key := []byte(t.key.Load().secret)
	return session{ctx: ctx, ledger: t.ledger, key: key, site: t.tenantOf(site), now: now}, nil
}

// onEachSite does some work with a session on each of the sites in turn.
func (t *Tracker) onEachSite(ctx context.Context, sites []string, now time.Time, work func(*session)) error {
	s, err := t.begin(ctx, "", now)
	if err != nil {
		return err
	}
	for _, site := range sites {
		s.site = t.tenantOf(site)
		work(&s)
	}
	return s.err
}

func (s *session) fault() error {
	if errors.Is(s.err, state.ErrFull) {
		return nil
	}
	return s.err
}

func (s *session) hash(parts ...string) [16]byte {
	var message []byte
	for _, part := range parts {
		message = append(binary.AppendUvarint(message, uint64(len(part))), part...)
	}
	mac := hmac.New(sha256.New, s.key)
	_, _ = mac.Write(message) // A hash never fails.
	return [16]byte(mac.Sum(nil))
}

// ID stands for an account's name, on any site.
type ID [16]byte

func (id ID) String() string { return hex.EncodeToString(id[:]) }

func (s *session) id(name string) ID {
	return s.hash("name", strings.ToLower(norm.NFC.String(strings.TrimSpace(name))))
}

// tag is a short hash of one of a client's traits. Zero means that it has none.
type tag uint32

func (s *session) tag(kind, value string) tag {
	sum := s.hash("tag", kind, value)
	return max(tag(binary.BigEndian.Uint32(sum[:])), 1)
}

func (s *session) recordKey(kind string, id []byte, tags ...tag) state.Key {
	name, _ := binary.Append(id[:len(id):len(id)], binary.BigEndian, tags) // They have a fixed size.
	return s.hash("record", s.site, kind, string(name))
}

// change edits a record, which is CBOR with numbered fields. A number is never given
// a new meaning. If edit returns no expiry, nothing is stored.
func change[T any](s *session, key state.Key, edit func(*T) (expires, pinned time.Time)) {
	err := s.ledger.Update(s.ctx, key, s.now, func(stored []byte) (_ *state.Record, err error) {
		var value T
		if stored != nil {
			if err := cbor.Unmarshal(stored, &value); err != nil {
				return nil, err
			}
		}
		var record state.Record
		if record.Expires, record.Pinned = edit(&value); record.Expires.IsZero() {
			return nil, nil
		}
		record.Value, err = cbor.Marshal(&value)
		return &record, err
	})
	s.err = cmp.Or(s.err, err)
}

func read[T any](s *session, key state.Key) (value T) {
	change(s, key, func(stored *T) (expires, pinned time.Time) {
		value = *stored
		return expires, pinned
	})
	return value
}

// IDs returns what snapshots call the account of that name on any of the sites.
func (t *Tracker) IDs(ctx context.Context, sites []string, name string, now time.Time) ([]ID, error) {
	s, err := t.begin(ctx, "", now)
	if err != nil {
		return nil, err
	}
	ids := []ID{s.id(name)}
	for _, site := range sites {
		s.site = t.tenantOf(site)
		if account, _ := s.resolve(ids[0]); account != ids[0] {
			ids = append(ids, account)
		}
	}
	return ids, s.err
}

// Forget erases the profile of the account of that name on the sites.
func (t *Tracker) Forget(ctx context.Context, sites []string, name string, now time.Time) error {
	return t.onEachSite(ctx, sites, now, func(s *session) {
		account, _ := s.resolve(s.id(name))
		for _, id := range []ID{account, s.id(name)} {
			change(s, s.profileKey(id), func(p *profile) (expires, pinned time.Time) {
				if _, isShared := t.ledger.(state.SharedLedger); isShared { // The mark lasts as long as another node's copy can.
					*p, expires = profile{Erased: max(now.Unix(), p.Erased+1)}, now.Add(profileLifetime)
				} else if p.SameAs != nil || p.Logins > 0 || len(p.Recent) > 0 { // Every login leaves a recent visit.
					*p, expires = profile{}, now
				}
				return expires, pinned
			})
		}
	})
}
