package login

import (
	"cmp"
	"encoding/base64"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/riskgate/caddy-riskgate/internal/account"
	"github.com/riskgate/caddy-riskgate/internal/client/purpose"
	"github.com/riskgate/caddy-riskgate/internal/scan/inspect"
)

// credentials are what a request offers an account.
type credentials struct {
	// names are all that the app might take the request to be for.
	names []string
	// offersPassword is set if there is one in any reading. password is empty unless every
	// reading has the same name and password: else a decoy could make many guesses look like one.
	offersPassword bool
	password       string
	// guesses is set for a batch.
	guesses int
	isBasic bool
	// basicLength is that of a Basic password.
	basicLength int
	// rest is set for an upload that has not been searched to its end.
	rest *inspect.Rest
}

// IsAbsentFrom is a cheap test for a request that only reads, and has nothing where a name could be.
func (e *Event) IsAbsentFrom(r *http.Request, query string) bool {
	hasHeader := func(name string) bool { return len(r.Header.Values(name)) > 0 }
	if !purpose.IsRead(r) || r.ContentLength != 0 || len(e.UserTexts) > 0 || slices.ContainsFunc(e.User.Headers, hasHeader) {
		return false
	}
	if query == "" {
		return true
	}
	names, err := inspect.FindInQuery(query, append(e.User.fieldNames(), e.User.Query...)...)
	return len(names) == 0 && err == nil
}

// findCredentials looks in each place that the event names. The request is left as it came.
func (e *Event) findCredentials(r *http.Request, query string, maxBody int64) (credentials, error) {
	fromForm, formErr := e.findInForm(r, query, maxBody)
	fromXML, xmlErr := e.findInXML(r, maxBody)
	rest := fromForm.rest
	sources := append(e.findBasic(r), fromXML)
	if len(fromForm.names) == 0 && len(sources) == 2 && sources[0].password != "" {
		// Beside Basic credentials, a password field can only be a second factor.
		sources[0].password += fromForm.password
		fromForm = credentials{}
	}
	found := joinCredentials(append(sources, fromForm))
	if e.Name != "" && !account.IsLogin(e.Name) {
		found.names = append(found.names, e.sessionsIn(r)...)
	}
	if len(found.names) > inspect.MaxValues {
		return credentials{}, inspect.ErrAmbiguous
	}
	found.rest = rest
	return found, cmp.Or(formErr, xmlErr)
}

func joinCredentials(sources []credentials) (all credentials) {
	sources = slices.DeleteFunc(sources, func(c credentials) bool { return len(c.names) == 0 && !c.offersPassword })
	if len(sources) == 1 {
		return sources[0]
	}
	for _, c := range sources {
		all.names = append(all.names, c.names...)
		all.offersPassword = all.offersPassword || c.offersPassword
		all.guesses = max(all.guesses, c.guesses)
	}
	return all
}

// findInForm looks in fields, placeholders, and headers other than Basic credentials.
func (e *Event) findInForm(r *http.Request, query string, maxBody int64) (c credentials, err error) {
	findPasswords := sync.OnceValue(func() inspect.Found { return inspect.Find(r, query, maxBody, e.Password.Fields...) })
	if e.NeedsPassword {
		if inspect.LacksNames(r, query, maxBody, e.Password.fieldNames()...) {
			return c, nil
		}
		// A large upload has no password only if its rest is guarded.
		if found := findPasswords(); len(found.Values) == 0 && found.Err == nil {
			return credentials{rest: found.Rest}, nil
		}
	}
	users := inspect.Find(r, query, maxBody, e.User.Fields...)
	c.names, c.rest, err = users.Values, users.Rest, users.Err
	if len(e.User.Query) > 0 {
		names, queryErr := inspect.FindInQuery(query, e.User.Query...)
		c.names, err = append(c.names, names...), cmp.Or(err, queryErr)
	}
	c.names = append(c.names, e.User.otherHeaders(r)...)
	for _, find := range e.UserTexts {
		c.names = append(c.names, find(r))
	}
	c.names = slices.DeleteFunc(c.names, isBlank)

	passwords, plain := e.Password.otherHeaders(r), true
	if c.rest == nil { // Any password may be in the rest.
		var values []string
		values, plain = findPasswords().Plain()
		passwords = append(passwords, values...)
	}
	if len(e.Password.Query) > 0 {
		// Frameworks read a query in too many ways for its password to be known.
		values, _ := inspect.FindInQuery(query, e.Password.Query...)
		passwords, plain = append(passwords, values...), plain && len(values) == 0
	}
	if len(passwords) == 0 {
		return c, err
	}
	if plain {
		_, plain = users.Plain()
	}
	c.offersPassword = true
	if plain && len(c.names) == 1 || len(c.names) == 0 {
		c.password = fmt.Sprintf("%q", passwords)
	}
	return c, err
}

// findInXML counts each call of a batch, except those that repeat a name and password.
func (e *Event) findInXML(r *http.Request, maxBody int64) (c credentials, err error) {
	if len(e.User.XML) == 0 {
		return c, nil
	}
	logins, err := inspect.Logins(r, maxBody, e.User.XML, e.Password.XML)
	seen := map[[2]string]bool{}
	for _, login := range logins {
		if login.Password != "" {
			pair := [2]string{login.Names[0], login.Password}
			if seen[pair] {
				continue
			}
			seen[pair], c.offersPassword = true, true
		}
		c.guesses++
		c.password = login.Password
		for _, name := range login.Names {
			if !isBlank(name) && !slices.Contains(c.names, name) && len(c.names) <= inspect.MaxValues {
				c.names = append(c.names, name)
			}
		}
	}
	if c.guesses > 1 {
		c.password = ""
	}
	return c, err
}

// findBasic splits Basic credentials. Taken whole, each guess would be a new account.
func (e *Event) findBasic(r *http.Request) (found []credentials) {
	for _, header := range e.User.Headers {
		for _, value := range r.Header.Values(header) {
			name, password, isBasic := parseBasic(value)
			if !isBasic {
				continue
			}
			c := credentials{offersPassword: password != "", isBasic: true, basicLength: len(password)}
			if !isBlank(name) {
				c.names = []string{name}
			}
			if password != "" {
				c.password = value
			}
			found = append(found, c)
		}
	}
	return found
}

var notBase64 = regexp.MustCompile(`[^A-Za-z0-9+/]`)

// parseBasic is as lenient as PHP, which skips whatever is not base64.
func parseBasic(value string) (name, password string, ok bool) {
	const scheme = "basic"
	if len(value) <= len(scheme) || !strings.EqualFold(value[:len(scheme)], scheme) {
		return "", "", false
	}
	decoded, _ := base64.RawStdEncoding.DecodeString(notBase64.ReplaceAllString(value[len(scheme)+1:], "")) // It keeps what comes before a fault.
	return strings.Cut(string(decoded), ":")
}

func (s *Sources) otherHeaders(r *http.Request) (values []string) {
	for _, header := range s.Headers {
		values = append(values, r.Header.Values(header)...)
	}
	return slices.DeleteFunc(values, func(value string) bool {
		_, _, isBasic := parseBasic(value)
		return isBasic || isBlank(value)
	})
}

func isBlank(text string) bool { return strings.TrimSpace(text) == "" }
