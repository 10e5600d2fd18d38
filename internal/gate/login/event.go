package login

import (
	"net/http"

	"github.com/riskgate/caddy-riskgate/internal/scan/inspect"
)

// Event says what a check's requests are to an account.
type Event struct {
	// Name is what the requests do. It is "login" if it is empty.
	Name string
	// User is where a request names its account, and Password where it has the secret.
	User, Password Sources
	// UserTexts find further names, in ways that only the server knows.
	UserTexts []func(*http.Request) string
	// UserCookies are those in which the app's answer names who has signed in, as after a second factor.
	// Each may end in "!=" and a pattern for the names that are nobody's, such as those of guests.
	UserCookies []string
	// Sessions are the app's cookies that a login ties to its account, so that a later event need name nobody.
	Sessions []string
	// NeedsPassword is set if a request that has no password field is some other form, even if it
	// has a name or cannot be parsed.
	NeedsPassword bool
	// Successes and Failures recognize the app's answer.
	Successes, Failures []ResponseMatcher
}

// Sources are places in a request.
type Sources struct {
	// Fields are looked for in the query and in every kind of body.
	Fields []inspect.Field
	// Query has the fields that are looked for only there, so that the body is not read.
	Query   []string
	Headers []string
	XML     []inspect.XMLPath
}

// Add takes a "form" or "query" field, a "json" or "xml" path, or a "header".
func (s *Sources) Add(from, name string) error {
	switch from {
	case "query":
		s.Query = append(s.Query, name)
	case "header":
		s.Headers = append(s.Headers, name)
	case "xml":
		path, err := inspect.ParseXMLPath(name)
		s.XML = append(s.XML, path)
		return err
	default:
		s.Fields = append(s.Fields, inspect.Field{Name: name, JSON: from == "json"})
	}
	return nil
}

func (s *Sources) isSet() bool { return len(s.Fields)+len(s.Query)+len(s.Headers)+len(s.XML) > 0 }

func (s *Sources) fieldNames() (names []string) {
	for _, field := range s.Fields {
		names = append(names, field.Name)
	}
	return names
}

func (e *Event) namesUser() bool { return e.User.isSet() || len(e.UserTexts) > 0 }
