// Package live keeps the rules that are made while the server runs: a filter, whether to ban or
// admit what it selects, and an end.
//
// A [Rule] never changes, except that it can be removed and that its count of matches grows. So two
// versions of a rule merge in any order, and a removal always stands. That one merge serves the file
// under data_dir, the other nodes ([Sync]) and archives alike.
//
// Requests read an index that is replaced and never changed, so they take no lock.
package live

import (
	"crypto/rand"
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/site"
	"github.com/riskgate/caddy-riskgate/internal/store/journal"
	"github.com/riskgate/caddy-riskgate/internal/util/duration"
)

// Action is what a rule does.
type Action string

// The actions.
const (
	Ban   Action = "ban"
	Admit Action = "admit"
)

const (
	// defaultLifetime is that of a rule that is given none.
	defaultLifetime = 24 * time.Hour
	// Forever is the lifetime of a rule that lasts until it is removed.
	Forever time.Duration = -1
	// maxNote is the length of the longest note, in characters.
	maxNote = 200

	format = 1
	// idLength is that of the random part of an id.
	idLength = 10
)

// Rule bans or admits the requests that its filter selects. Its JSON is the stored format.
type Rule struct {
	Format int `json:"format"`
	// ID is what snapshots call the rule.
	ID      string         `json:"id"`
	Action  Action         `json:"action,omitempty"`
	Filter  history.Filter `json:"filter,omitzero"`
	Created time.Time      `json:"created,omitzero"`
	// Until is zero for a rule that has no end.
	Until time.Time `json:"until,omitzero"`
	Note  string    `json:"note,omitempty"`
	// By names who made it. Key is the id of the site's key that did, or empty for an operator.
	By  string `json:"by,omitempty"`
	Key string `json:"key,omitempty"`
	// Accounts are the hashes that stand for the filter's user at a login.
	Accounts []string `json:"accounts,omitempty"`
	// Matches is how many requests it has decided, on all nodes.
	Matches int64 `json:"matches"`
	// Removed is when it was. Only its ID and its end are then kept, so that no older copy revives it.
	Removed time.Time `json:"removed,omitzero"`
}

// Draft is a rule that someone asks for.
type Draft struct {
	Action Action
	// Filter has no site if the rule is for all of them.
	Filter history.Filter
	// For is defaultLifetime if it is zero.
	For  time.Duration
	Note string
}

// Author is who makes, lists or removes rules.
type Author struct {
	// Name is shown beside their rules.
	Name string
	// Key and Site are those of a tenant, who can touch that site alone. Both are empty for an operator.
	Key, Site string
	// Addr is where they are, if that is known. A preview warns of a ban that covers it.
	Addr netip.Addr
}

// IsTenant reports whether the author has only a site's key.
func (a Author) IsTenant() bool { return a.Key != "" }

// ParseLifetime reads a length of time such as 90m or 7d, or "forever". Nothing means the default.
func ParseLifetime(text string) (time.Duration, error) {
	switch strings.ToLower(text) {
	case "":
		return defaultLifetime, nil
	case "forever":
		return Forever, nil
	}
	lifetime, ok := duration.Parse(text)
	if !ok || lifetime < time.Second {
		return 0, fmt.Errorf("%w: %.40q is not how long a rule lasts: write a time such as 30m, 12h or 7d, or forever", site.ErrInvalid, text)
	}
	return lifetime, nil
}

// Result is a rule that has just been added or removed.
type Result struct {
	Rule
	// Replaced are the ids of the rules that were the same but for their times and notes.
	Replaced []string `json:"replaced,omitempty"`
	// Notices say how the change falls short of being on the disk and on every node. Mostly there are none.
	Notices []string `json:"notices"`
}

// NewRule checks a draft, and gives it an id. It is not in force until it is added to a [Set].
func NewRule(draft Draft, author Author, now time.Time) (Rule, error) {
	rule := Rule{
		Format:  format,
		ID:      string(draft.Action) + "-" + strings.ToLower(rand.Text()[:idLength]),
		Action:  draft.Action,
		Filter:  draft.Filter,
		Created: now.UTC(),
		Note:    strings.TrimSpace(draft.Note),
		By:      author.Name,
		Key:     author.Key,
	}
	if author.IsTenant() {
		if rule.Filter.Site != "" && rule.Filter.Site != author.Site {
			return Rule{}, fmt.Errorf("%w: this key makes rules only for %s", site.ErrInvalid, author.Site)
		}
		rule.Filter.Site = author.Site
	}
	switch {
	case draft.For == 0:
		rule.Until = rule.Created.Add(defaultLifetime)
	case draft.For >= time.Second:
		rule.Until = rule.Created.Add(draft.For)
	case draft.For != Forever:
		return Rule{}, fmt.Errorf("%w: a rule lasts at least a second", site.ErrInvalid)
	}
	if err := errors.Join(rule.Check(), checkStorable(rule.Filter, now)); err != nil {
		return Rule{}, fmt.Errorf("%w: %w", site.ErrInvalid, err)
	}
	return rule, nil
}

// checkStorable refuses a filter that would not be read back as it is.
func checkStorable(filter history.Filter, now time.Time) error {
	again, err := history.ParseFilter(filter.Values(), now)
	if err == nil && again != filter {
		return fmt.Errorf("the filter %.200q is not in its usual form, which is %.200q", filter, again)
	}
	return err
}

var idShape = regexp.MustCompile(`^(ban|admit)-[a-z2-7]{10}$`)

// Check finds what is wrong with a rule, also with one that comes from a file or a database.
func (r *Rule) Check() error {
	const maxAccounts = 64
	switch {
	case r.Format > format:
		return fmt.Errorf("a rule cannot be read: %w", journal.ErrNewer)
	case r.Action != Ban && r.Action != Admit && !r.isRemoved():
		return fmt.Errorf("the action %.20q is neither ban nor admit", r.Action)
	case r.Format < 1 || !idShape.MatchString(r.ID) || r.Matches < 0 || len(r.Accounts) > maxAccounts:
		return errors.New("a rule is damaged")
	case r.isRemoved():
		return nil
	case !isShortLine(r.Note):
		return fmt.Errorf("a note is one line of at most %d characters", maxNote)
	case !isShortLine(r.By) || !isShortLine(r.Key):
		return fmt.Errorf("a rule's maker is named by one line of at most %d characters", maxNote)
	case r.IsTenants() && r.Filter.Site == "":
		return errors.New("a rule that a key makes needs that key's site")
	}
	return checkFilter(r.Action, r.Filter)
}

func isShortLine(text string) bool {
	return utf8.ValidString(text) && utf8.RuneCountInString(text) <= maxNote && !strings.ContainsFunc(text, unicode.IsControl)
}

func checkFilter(action Action, f history.Filter) error {
	const maxText = 1024
	switch {
	case f.IsForSearchOnly():
		return errors.New("a rule comes before a request is judged, so it takes no decision, signal, rule, since or until")
	case selectsEveryone(f):
		return errors.New("the rule would match every request: give an address, a network, an ASN, a country, a client, a path or a method")
	case f.By == history.ByRequestID:
		return errors.New("a request id is never seen again: give that request's address, visitor or client")
	case len(f.Path)+len(f.Client)+len(f.Value) > maxText:
		return fmt.Errorf("a rule's path, client and user have at most %d bytes between them", maxText)
	case action == Admit && f.By == history.ByUserHID:
		return fmt.Errorf("%.80q is not an address or a network, and a user cannot be admitted, since anyone can give that name", f.Value)
	case action == Admit && !isUnambiguous((&url.URL{Path: f.Path}).EscapedPath()):
		return fmt.Errorf("apps differ on what the path %.80q means, so it cannot be admitted: give the folder above it", f.Path)
	}
	return nil
}

// selectsEveryone sees through the ways to write an empty filter.
func selectsEveryone(f history.Filter) bool {
	f.Site = ""
	if f.Network.Bits() == 0 {
		f.Network = netip.Prefix{}
	}
	if f.Path == "/" && !f.Exact {
		f.Path = ""
	}
	return f == history.Filter{}
}

// IsTenants reports whether the rule was made with a site's key.
func (r *Rule) IsTenants() bool { return r.Key != "" }

func (r *Rule) isRemoved() bool { return !r.Removed.IsZero() }

// removal returns what is kept of the rule once it is removed.
func (r *Rule) removal(now time.Time) Rule {
	return Rule{Format: format, ID: r.ID, Until: r.Until, Removed: now.UTC()}
}

// isSameAs reports whether two rules differ only in their times, notes and makers' names.
func (r *Rule) isSameAs(other *Rule) bool {
	return r.Action == other.Action && r.Filter == other.Filter && r.IsTenants() == other.IsTenants()
}

func (r *Rule) hasAccount(hash string) bool { return slices.Contains(r.Accounts, hash) }
