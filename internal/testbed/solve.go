package testbed

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"encoding/json"
	"html"
	"regexp"
	"strconv"

	"github.com/google/uuid"
)

// Answer is the body of the page's answer call.
type Answer struct {
	Challenge string         `json:"challenge"`
	Nonces    []uint32       `json:"nonces"`
	Browser   map[string]any `json:"browser"`
}

// Attribute returns the first attribute of that name in a page.
func (r *Response) Attribute(name string) string {
	if match := regexp.MustCompile(`\s` + name + `="([^"]*)"`).FindStringSubmatch(r.Text); match != nil {
		return html.UnescapeString(match[1])
	}
	return ""
}

// Solve does a challenge page's work, as a native solver would.
func (c *Caddy) Solve(page *Response) Answer {
	c.t.Helper()
	seed, err := uuid.Parse(page.Attribute("data-seed"))
	if err != nil {
		c.t.Fatalf("not a challenge page: %d %s", page.StatusCode, page.Text)
	}
	bits, _ := strconv.Atoi(page.Attribute("data-bits"))
	count, _ := strconv.Atoi(page.Attribute("max"))
	return Answer{Challenge: page.Attribute("data-challenge"), Nonces: work(seed, count, bits)}
}

// SolveToken does the work of a challenge that comes with no page, as the scripts do.
func SolveToken(challenge string) []uint32 {
	bytes, _ := base64.RawURLEncoding.DecodeString(challenge)
	return work(uuid.UUID(bytes[1:]), int(bytes[29]), int(bytes[30]))
}

func work(seed uuid.UUID, count, bits int) []uint32 {
	nonces, input := make([]uint32, count), append(seed[:], make([]byte, 8)...)
	for i := range nonces {
		binary.BigEndian.PutUint32(input[16:], uint32(i))
		for ; ; nonces[i]++ {
			binary.BigEndian.PutUint32(input[20:], nonces[i])
			if sum := sha256.Sum256(input); binary.BigEndian.Uint32(sum[:])>>(32-bits) == 0 {
				break
			}
		}
	}
	return nonces
}

// Request returns the call that sends the answer to an origin. "" is the site on $PORT.
func (a Answer) Request(origin string, header Header) Request {
	if a.Browser == nil {
		a.Browser = map[string]any{"userAgent": header["User-Agent"]}
	}
	body, _ := json.Marshal(a)
	return Request{Method: "POST", URL: origin + "/.riskgate/answer", Body: string(body), Header: header.With("Content-Type", "application/json")}
}

// Cookie returns what a response sets, as a Cookie header.
func (r *Response) Cookie() (header string) {
	for _, cookie := range r.Cookies() {
		if header != "" {
			header += "; "
		}
		header += cookie.Name + "=" + cookie.Value
	}
	return header
}

// EarnPass answers a challenge page and returns the pass as a Cookie header.
func (c *Caddy) EarnPass(page *Response) string {
	c.t.Helper()
	origin := page.Request.URL.Scheme + "://" + page.Request.URL.Host
	response := c.Send(c.Solve(page).Request(origin, Fetch))
	if response.Cookie() == "" {
		c.t.Fatalf("the answer got no pass: %d %s", response.StatusCode, response.Text)
	}
	return response.Cookie()
}
