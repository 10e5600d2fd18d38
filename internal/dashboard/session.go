package dashboard

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/internal/node"
	"github.com/riskgate/caddy-riskgate/internal/proof/token"
	"github.com/riskgate/caddy-riskgate/internal/site"
	"github.com/riskgate/caddy-riskgate/internal/state"
)

const (
	sessionLifetime = 8 * time.Hour
	linkLifetime    = 10 * time.Minute
	cookieKind      = "dashboard"
)

// session is a sign-in. It is the payload of the cookie and, with an ID, of a link.
type session struct {
	Site string `json:"site"`
	// Key is the id of the key that signed in, or empty for an operator's link.
	Key string `json:"key,omitempty"`
	// AllSites lets an operator switch from Site to any other.
	AllSites bool      `json:"all_sites,omitempty"`
	Issued   time.Time `json:"issued"`
	ID       uuid.UUID `json:"id,omitzero"`

	manages bool
}

func (s *session) isOperator() bool { return s.Key == "" }

// key names a session among those that have ended. It does not depend on how the cookie is signed or spelled.
func (s *session) key() state.Key {
	sum := sha256.Sum256(fmt.Appendf(nil, "session %q %q %d", s.Site, s.Key, s.Issued.UnixNano()))
	return state.Key(sum[:])
}

// sessions signs people in. It stores only which links have been used, and which sessions have ended early.
type sessions struct {
	cookies, links *token.Signer
	state          state.Store
	ended          state.SpentKeys
	// started is when the process did. It may have forgotten that earlier links were used, so it refuses them.
	started time.Time
}

func sessionsOf(n *node.Node) *sessions {
	return &sessions{
		cookies: token.NewSigner(n.Core.Secrets, "dashboard"),
		links:   token.NewSigner(n.Core.Secrets, "dashboard link"),
		state:   n.Core.State,
		ended:   state.SpentKeys{Ledger: n.SharedLedger},
		started: n.Started,
	}
}

func seal(signer *token.Signer, s session) string {
	payload, _ := json.Marshal(s) // It has only strings and a time.
	return signer.Sign("", payload)
}

func open(signer *token.Signer, text string, lifetime time.Duration, now time.Time) *session {
	s := new(session)
	if opened, ok := signer.Open("", text); !ok || json.Unmarshal(opened.Payload, s) != nil || now.Sub(s.Issued) >= lifetime {
		return nil
	}
	return s
}

// Link returns what follows the API's root in a URL that signs an operator in, once.
// The token is in the fragment, so that no log and no link preview gets it.
func Link(n *node.Node, site string, allSites bool) string {
	link := session{Site: site, AllSites: allSites, Issued: n.Core.Now(), ID: uuid.New()}
	return mountPath + "/sign-in#" + seal(sessionsOf(n).links, link)
}

func (s *sessions) redeem(ctx context.Context, link string, now time.Time) *session {
	opened := open(s.links, link, linkLifetime, now)
	// The time since the start is the process's own count, which a jump of the clock leaves alone.
	if opened == nil || now.Sub(opened.Issued) > now.Sub(s.started) {
		return nil
	}
	if !s.state.Spend(ctx, state.Key(opened.ID), now, opened.Issued.Add(linkLifetime)) {
		return nil
	}
	return &session{Site: opened.Site, AllSites: opened.AllSites, Issued: now}
}

// find returns the first session that is still good, or nil.
func (s *sessions) find(
	ctx context.Context, cookies iter.Seq[string], sites *site.Registry, now time.Time,
) (*session, error) {
	for cookie := range cookies {
		opened := open(s.cookies, cookie, sessionLifetime, now)
		if opened == nil || !opened.authorize(sites, now) {
			continue
		}
		ended, err := s.ended.Has(ctx, opened.key(), now)
		if err != nil {
			return nil, err
		}
		if !ended {
			return opened, nil
		}
	}
	return nil, nil
}

// authorize looks the key up on every request, so that revoking it ends its sign-ins.
func (s *session) authorize(sites *site.Registry, now time.Time) bool {
	if s.isOperator() {
		s.manages = true
		return true
	}
	of, err := sites.Find(s.Site)
	if err != nil || of.Domain != s.Site || of.Disabled {
		return false
	}
	key := of.Key(s.Key)
	if key == nil || key.Usable(now) != nil {
		return false
	}
	s.manages = slices.Contains(key.Scopes, site.ScopeManage)
	return true
}

// end makes every copy of the cookies useless. It does not ask whether their keys work,
// since a key that is disabled can be enabled again.
func (s *sessions) end(ctx context.Context, cookies iter.Seq[string], now time.Time) (err error) {
	for cookie := range cookies {
		if opened := open(s.cookies, cookie, sessionLifetime, now); opened != nil {
			_, spendErr := s.ended.Spend(ctx, opened.key(), now, opened.Issued.Add(sessionLifetime), true)
			err = errors.Join(err, spendErr)
		}
	}
	return err
}
