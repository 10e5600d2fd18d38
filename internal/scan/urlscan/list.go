package urlscan

import (
	"regexp"
	"slices"
	"strings"

	"github.com/riskgate/caddy-riskgate/internal/util/listfile"
)

// MaxListSize is the size of the largest list that is read.
const MaxListSize = 128 << 20

// List holds expressions. A domain covers all that is under it, and so does a folder.
type List struct {
	listfile.Summary

	// An exception beats any entry of the same list.
	entries, exceptions map[string]bool
}

var (
	wholeURL      = regexp.MustCompile(`(?i)^(https?|ftp)://`)
	plausibleHost = regexp.MustCompile(`^([\w-]+\.)+[\w-]+$|^\[.+\]$`)
)

// ParseList reads URLs and domains. It fails if there is more that it cannot read than that it can.
func ParseList(data []byte, options listfile.Options) (*List, error) {
	l := &List{entries: map[string]bool{}, exceptions: map[string]bool{}}
	summary, err := listfile.Read(data, listfile.Target{Subject: listfile.URLs, Accuses: true, Grade: gradeEntry, Add: l.add}, options)
	if err != nil {
		return nil, err
	}
	l.Summary = summary
	return l, nil
}

func parseEntry(text string) (u URL, ok bool) {
	if !strings.ContainsAny(text, ".:。") {
		return u, false
	}
	u, err := Parse(withoutWildcards(text))
	// Without a scheme, an @ makes it a mail address and a space makes it a sentence.
	return u, err == nil && plausibleHost.MatchString(u.Host) && (u.user == "" && !strings.ContainsAny(text, " \t\n") || wholeURL.MatchString(text))
}

// withoutWildcards removes the marks for "and all under it", which an entry means anyway.
func withoutWildcards(text string) string {
	for _, mark := range [...]string{"*://", "*.", "+.", "domain:"} {
		text = strings.TrimPrefix(text, mark)
	}
	if strings.HasSuffix(text, "/*") {
		return text[:len(text)-1]
	}
	return text
}

func gradeEntry(text string) listfile.Grade {
	u, ok := parseEntry(text)
	switch {
	case !ok || strings.ContainsAny(text, "\t\n"):
		return listfile.NoEntry
	case wholeURL.MatchString(text):
		return listfile.Narrow
	case u.isNumeric() && !strings.HasPrefix(text, u.Host): // A browser takes 1.5 for an address, but here it is a number.
		return listfile.Doubtful
	case !u.isNumeric() && listfile.GradeDomain(u.Host) == listfile.Doubtful:
		return listfile.Doubtful
	case u.Path != "/":
		return listfile.Narrow
	}
	return listfile.Broad
}

func (l *List) add(entry listfile.Entry) bool {
	u, ok := parseEntry(entry.Text)
	switch {
	case !ok || strings.Contains(entry.Text, "\n"):
		return false
	case entry.Exception:
		l.exceptions[u.Host+u.Path+u.Query] = true
	default:
		l.entries[u.Host+u.Path+u.Query] = true
	}
	return true
}

func (l *List) has(expressions []string) bool {
	return l != nil && slices.ContainsFunc(expressions, func(e string) bool { return l.entries[e] }) &&
		!slices.ContainsFunc(expressions, func(e string) bool { return l.exceptions[e] })
}
