// Package visitor keeps, in a signed cookie, the identifiers that client.js gives
// a browser. A client can shed them or make new ones at will, so none counts in its
// favour until an account has learned it. It cannot choose its cookie id or device cookie.
package visitor

import (
	"crypto/sha256"
	"encoding/binary"
	"net/http"
	"time"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/internal/client/probe"
	"github.com/riskgate/caddy-riskgate/internal/proof/pass"
	"github.com/riskgate/caddy-riskgate/internal/proof/token"
)

// MaxUserHID is the length of the longest user label, in bytes.
const MaxUserHID = 256

const (
	kind          = "visitor"
	lifetime      = 365 * 24 * time.Hour
	sessionWindow = 10 * time.Minute
)

// Identity is who a browser appears to be. The zero value is nobody.
type Identity struct {
	SessionID, CookieID, DeviceID, VisitorID uuid.UUID
	UserHID                                  string
	// Tells are from the last probe, while that is recent.
	Tells probe.Tells

	firstSeen int64
}

// claims are the cookie's payload, followed by the user label. Times are Unix seconds.
type claims struct {
	CookieID, DeviceID uuid.UUID
	FirstSeen, Probed  int64
	Tells              probe.Tells
}

// Registrar is safe for concurrent use.
type Registrar struct{ signer, devices *token.Signer }

// NewRegistrar returns a Registrar that signs with the first secret and accepts all.
func NewRegistrar(secrets []string) *Registrar {
	return &Registrar{token.NewSigner(secrets, kind), token.NewSigner(secrets, deviceKind)}
}

// Recognize returns the identity in a request's cookies.
func (r *Registrar) Recognize(jar pass.Jar, cookies pass.Cookies, now time.Time) Identity {
	for value := range jar.Values(cookies, kind) {
		if identity := r.Open(jar.Site, value, now); identity.CookieID != uuid.Nil {
			return identity
		}
	}
	return Identity{}
}

// Open returns the identity in a cookie's value.
func (r *Registrar) Open(site, value string, now time.Time) Identity {
	var c claims
	opened, _ := r.signer.Open(site, value) // A forgery has no payload.
	size, err := binary.Decode(opened.Payload, binary.BigEndian, &c)
	if err != nil {
		return Identity{}
	}
	return c.identity(string(opened.Payload[size:]), now)
}

// Register updates an identity, or starts one, from a probe.
func (r *Registrar) Register(jar pass.Jar, known Identity, report *probe.Report, tells probe.Tells, userHID string, now time.Time) (Identity, *http.Cookie) {
	c := claims{CookieID: known.CookieID, DeviceID: report.DeviceID(jar.Site), FirstSeen: known.firstSeen, Probed: now.Unix(), Tells: tells}
	if c.CookieID == uuid.Nil {
		c.CookieID, c.FirstSeen = uuid.New(), now.Unix()
	}
	payload, _ := binary.Append(nil, binary.BigEndian, c) // It has a fixed size, so this cannot fail.
	return c.identity(userHID, now), jar.Cookie(kind, r.signer.Sign(jar.Site, append(payload, userHID...)), lifetime)
}

func (c claims) identity(userHID string, now time.Time) Identity {
	window := (now.Unix() - c.FirstSeen) / int64(sessionWindow.Seconds())
	identity := Identity{
		CookieID: c.CookieID, DeviceID: c.DeviceID, UserHID: userHID, firstSeen: c.FirstSeen,
		VisitorID: derive(c.CookieID, c.DeviceID[:]), SessionID: derive(c.CookieID, binary.AppendVarint(nil, window)),
	}
	if now.Sub(time.Unix(c.Probed, 0)) < probe.Memory {
		identity.Tells = c.Tells
	}
	return identity
}

func derive(from uuid.UUID, with []byte) uuid.UUID { return uuid.NewHash(sha256.New(), from, with, 8) }
