package botbye

import (
	"cmp"
	"encoding/json"
	"errors"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"github.com/riskgate/caddy-riskgate/internal/account"
	"github.com/riskgate/caddy-riskgate/internal/api"
)

// Question is an evaluate call.
type Question struct {
	// Mode is validate, risk or full.
	Mode string
	// Request is the visitor's, as far as the caller describes it. It has no body.
	Request *http.Request
	// Addr is zero if it is unknown.
	Addr           netip.Addr
	Token, Receipt string
	Custom         map[string]string

	// These are for risk and full. User is empty if the visitor gave no name.
	Event, User string
	Status      account.Status
}

// text is any JSON value, since apps pass on whatever their visitors send. A list is
// joined as repeated headers are.
type text string

func (t *text) UnmarshalJSON(data []byte) error {
	var one string
	var list []string
	if json.Unmarshal(data, &one) == nil {
		*t = text(one)
	} else if json.Unmarshal(data, &list) == nil {
		*t = text(strings.Join(list, ", "))
	} else {
		*t = text(data)
	}
	return nil
}

// members is an object, or the empty list that PHP writes for one.
type members map[string]text

func (m *members) UnmarshalJSON(data []byte) error {
	if string(data) == "[]" {
		return nil
	}
	return json.Unmarshal(data, (*map[string]text)(m))
}

type body struct {
	Type    text
	Request struct {
		IP      *text
		Token   text
		Headers members
		Method  text `json:"request_method"`
		URI     text `json:"request_uri"`
	}
	Event struct{ Type, Status text }
	User  *struct {
		AccountID              text `json:"account_id"`
		Email, Username, Phone text
	}
	Custom members `json:"custom_fields"`
	Result text    `json:"botbye_result"`
}

func readQuestion(c *api.Call) (*Question, error) {
	var b body
	if err := c.ReadJSON(&b); err != nil {
		return nil, err
	}
	q := &Question{Mode: strings.ToLower(string(b.Type)), Receipt: string(b.Result), Custom: map[string]string{}}
	switch {
	case !slices.Contains([]string{"validate", "risk", "full"}, q.Mode):
		return nil, errors.New("type must be validate, risk or full")
	case b.Request.IP == nil:
		return nil, errors.New("request.ip is required")
	}
	q.Addr, q.Request = parseAddress(string(*b.Request.IP)), b.request()
	q.Token = cmp.Or(parseToken(string(b.Request.Token)), parseToken(c.R.URL.RawQuery))
	for name, value := range b.Custom {
		q.Custom[name] = string(value)
	}
	if q.Mode == "validate" {
		return q, nil
	}
	var known bool
	q.Event = strings.ToLower(strings.TrimSpace(string(b.Event.Type)))
	switch q.Status, known = account.ParseStatus(cmp.Or(string(b.Event.Status), string(account.Unknown))); {
	case q.Event == "":
		return nil, errors.New("event.type is required")
	case !known:
		return nil, errors.New("event.status must be ATTEMPTED, SUCCESSFUL, FAILED or UNKNOWN")
	case b.User == nil:
		return nil, errors.New("user.account_id is required")
	}
	// A failed login may have matched no account.
	q.User = strings.TrimSpace(string(cmp.Or(b.User.AccountID, b.User.Email, b.User.Username, b.User.Phone)))
	return q, nil
}

// parseAddress takes what it cannot read for unknown: it may be from a visitor's X-Forwarded-For.
func parseAddress(text string) netip.Addr {
	text, _, _ = strings.Cut(text, ",")
	addr, err := netip.ParseAddr(strings.Trim(text, "[] "))
	if err != nil {
		withPort, _ := netip.ParseAddrPort(strings.TrimSpace(text))
		addr = withPort.Addr()
	}
	if addr = addr.Unmap().WithZone(""); addr.IsUnspecified() {
		return netip.Addr{}
	}
	return addr
}

// parseToken undoes however many times a client escaped it, and finds it among other parameters.
func parseToken(text string) string {
	for range 3 {
		if unescaped, err := url.QueryUnescape(text); err == nil {
			text = unescaped
		}
	}
	if _, value, found := strings.Cut("&"+text, "&token="); found {
		text, _, _ = strings.Cut(value, "&")
	}
	if text = strings.Trim(text, "= "); slices.Contains([]string{"token missing", "undefined", "null"}, text) {
		return ""
	}
	return text
}

func (b *body) request() *http.Request {
	r := &http.Request{Method: strings.ToUpper(cmp.Or(string(b.Request.Method), http.MethodGet)), Header: http.Header{}, Body: http.NoBody}
	for name, value := range b.Request.Headers {
		r.Header.Add(name, string(value))
	}
	var err error
	if r.URL, err = url.ParseRequestURI(string(b.Request.URI)); err != nil {
		path, _, _ := strings.Cut(string(b.Request.URI), "?")
		r.URL = &url.URL{Path: "/" + strings.TrimPrefix(path, "/")}
	}
	r.Host, r.RequestURI = cmp.Or(r.Header.Get("Host"), r.Header.Get(":authority"), r.URL.Host), r.URL.RequestURI()
	return r
}
