package challenge

import (
	"encoding/json"
	"errors"
	"net/http"
	"net/netip"
	"strings"
	"time"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/internal/pass"
	"github.com/riskgate/caddy-riskgate/internal/reply"
)

const maxCallSize = 16 << 10

// Solved is the result of an answer that earned a pass.
const Solved = "solved"

var (
	errMalformed = errors.New("malformed")
	errNoCookie  = errors.New("no_cookie")
)

// Call is what the gate knows about one of the page's requests.
type Call struct {
	Host    string
	Secure  bool
	Addr    netip.Addr
	Cookies pass.Cookies
	Now     time.Time
}

type answer struct {
	Challenge string   `json:"challenge"`
	Nonces    []uint32 `json:"nonces"`
}

// ServeAnswer sets the pass in return for a right answer. The result is [Solved]
// or one of a few fixed words for a refusal; a fault is the store's failure.
func (i *Issuer) ServeAnswer(w http.ResponseWriter, r *http.Request, call Call) (result string, fault error) {
	a, ok := readAnswer(w, r)
	if !ok {
		return errMalformed.Error(), nil
	}
	cookie, refusal, fault := i.redeem(r.Context(), call, a)
	if refusal != nil {
		refuse(w, http.StatusForbidden, refusal)
		return refusal.Error(), nil
	}
	http.SetCookie(w, cookie)
	reply.JSON(w, http.StatusOK, struct{}{})
	return Solved, fault
}

// ServeConfirm tells the page whether its browser kept the pass, so that with
// cookies off it explains and does not reload for ever.
func (i *Issuer) ServeConfirm(w http.ResponseWriter, r *http.Request, call Call) (fault error) {
	a, ok := readAnswer(w, r)
	if !ok {
		return nil
	}
	_, jar, err := i.open(call.Host, a.Challenge, call.Secure)
	if err != nil {
		refuse(w, http.StatusForbidden, err)
		return nil
	}
	held, fault := i.passes.Check(r.Context(), jar, call.Cookies, call.Addr, call.Now)
	if fault == nil && held.Token != evaluate.TokenValid {
		refuse(w, http.StatusForbidden, errNoCookie)
		return nil
	}
	reply.JSON(w, http.StatusOK, struct{}{})
	return fault
}

// readAnswer insists on JSON, which another origin cannot send without a preflight.
func readAnswer(w http.ResponseWriter, r *http.Request) (a answer, ok bool) {
	switch {
	case r.Method != http.MethodPost:
		w.Header().Set("Allow", http.MethodPost)
		refuse(w, http.StatusMethodNotAllowed, errMalformed)
	case !strings.HasPrefix(r.Header.Get("Content-Type"), "application/json"):
		refuse(w, http.StatusUnsupportedMediaType, errMalformed)
	case json.NewDecoder(http.MaxBytesReader(w, r.Body, maxCallSize)).Decode(&a) != nil:
		refuse(w, http.StatusBadRequest, errMalformed)
	default:
		return a, true
	}
	return a, false
}

func refuse(w http.ResponseWriter, status int, why error) {
	reply.JSON(w, status, map[string]string{"error": why.Error()})
}
