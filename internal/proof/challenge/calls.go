package challenge

import (
	"errors"
	"net/http"
	"net/netip"
	"time"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/internal/client/probe"
	"github.com/riskgate/caddy-riskgate/internal/proof/pass"
	"github.com/riskgate/caddy-riskgate/internal/util/reply"
)

// Solved is the result of an answer that earned a pass.
const Solved = "solved"

var (
	errNoCookie = errors.New("no_cookie")
	// errPress has the page ask for a press of its button, and then send the same answer again.
	errPress = errors.New("press")
)

// Call is what the gate knows about one of the page's requests.
type Call struct {
	Host      string
	UserAgent string
	Secure    bool
	Addr      netip.Addr
	Cookies   pass.Cookies
	Now       time.Time
	// PassDomain, unless it is nil, returns the domain that shares a site's pass at this host.
	PassDomain func(site string) string
}

type answer struct {
	Challenge string        `json:"challenge"`
	Nonces    []uint32      `json:"nonces"`
	Browser   *probe.Report `json:"browser"`
	Framed    bool          `json:"framed"`
	Pressed   bool          `json:"pressed"`
}

// ServeAnswer sets the pass in return for a right answer. The result is [Solved],
// with the pass's site, or one of a few fixed words for a refusal.
func (i *Issuer) ServeAnswer(w http.ResponseWriter, r *http.Request, call Call) (site, result string) {
	var a answer
	if !reply.ReadCall(w, r, &a) {
		return "", reply.Malformed
	}
	site, cookies, refusal := i.redeem(r.Context(), call, a)
	if refusal != nil {
		reply.Error(w, http.StatusForbidden, refusal.Error())
		return "", refusal.Error()
	}
	for _, cookie := range cookies {
		http.SetCookie(w, cookie)
	}
	reply.JSON(w, http.StatusOK, struct{}{})
	return site, Solved
}

// ServeConfirm tells the page whether its browser kept the pass, so that with
// cookies off it explains and does not reload for ever.
func (i *Issuer) ServeConfirm(w http.ResponseWriter, r *http.Request, call Call) {
	var a answer
	if !reply.ReadCall(w, r, &a) {
		return
	}
	_, jar, err := i.open(call, a.Challenge)
	if err != nil {
		reply.Error(w, http.StatusForbidden, err.Error())
		return
	}
	if i.passes.Check(jar, call.Cookies, call.Addr, call.Now).Token != evaluate.TokenValid {
		reply.Error(w, http.StatusForbidden, errNoCookie.Error())
		return
	}
	reply.JSON(w, http.StatusOK, struct{}{})
}
