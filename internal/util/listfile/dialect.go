package listfile

import (
	"slices"
	"strings"
)

// dialect is the syntax of some program's rules, one to a line.
type dialect struct {
	name string
	// parse reports whether a line is in the dialect. A line that only gives the file its structure has no rules.
	parse func(line string, words []string) (rules []rule, ok bool)
	// hasOtherLines is set for a program's config, where a line that we cannot read is no sign of a wrong file.
	hasOtherLines bool
	// inOrder is set if the first rule that matches decides.
	inOrder bool
}

type rule struct {
	// text is empty if the rule cannot be made an entry, such as one that blocks only a site's scripts.
	text    string
	allowed bool
	// followsGroup is set if it means the opposite in a group such as "set allowlist" or "<RequireNone>".
	followsGroup bool
	// isInserted is set if it goes before the rules above it.
	isInserted bool
	// isMoved is set if it gives a name another address, which may or may not be a way to block it.
	isMoved bool
}

var noEntry, moved = []rule{{}}, []rule{{isMoved: true}}

func rulesFor(allowed bool, texts ...string) []rule {
	rules := make([]rule, len(texts))
	for i, text := range texts {
		rules[i] = rule{text: text, allowed: allowed}
	}
	return rules
}

// parseRules tries the file's own dialect first. It tries the others too, since lists are pasted together.
func (r *reader) parseRules(line string) (*dialect, []rule) {
	words := strings.Fields(r.withoutComment(line))
	if len(words) == 0 {
		return nil, nil
	}
	if r.dialect != nil {
		if rules, ok := r.dialect.parse(line, words); ok {
			return r.dialect, rules
		}
	}
	for _, d := range r.Subject.dialects {
		if rules, ok := d.parse(line, words); ok {
			return d, rules
		}
	}
	return nil, nil
}

// recogniseDialect sets the dialect that most lines are in, and returns how many are in any.
func (r *reader) recogniseDialect(sample []string) (total int) {
	lines := map[*dialect]int{}
	for _, line := range sample {
		if d, _ := r.parseRules(line); d != nil {
			lines[d]++
			total++
		}
	}
	if total > 0 {
		r.dialect = slices.MaxFunc(r.Subject.dialects, func(a, b *dialect) int { return lines[a] - lines[b] })
	}
	return total
}

// readRules reports whether a line was in a dialect.
func (r *reader) readRules(line string) bool {
	var d *dialect
	var rules []rule
	if r.inSet {
		d, rules = firewallSet, setMembers(r.withoutComment(line))
	} else {
		d, rules = r.parseRules(line)
	}
	if d == nil && r.dialect == adblock && r.isFilterPattern(line) {
		d, rules = adblock, noEntry
	}
	if d == firewallSet && !r.inSet && !strings.HasPrefix(line, "elements") {
		name, _, _ := strings.Cut(line, "{")
		r.allowing = namesAllowed(name)
	}
	if d == zone {
		r.removeOrigin(line, rules)
	}
	for _, rule := range rules {
		if rule.isMoved && r.firstMoved == 0 {
			r.firstMoved = r.line
		}
		switch {
		case rule.text == "":
			r.skip(line, "lists nothing")
		case !r.take(Entry{Text: rule.text, InOrder: d.inOrder && !rule.isInserted}, rule.allowed != (rule.followsGroup && r.allowing)):
			r.rejectEntry(rule.text)
		}
	}
	if d == firewallSet {
		r.inSet = !strings.Contains(line, "}")
		r.allowing = r.allowing && r.inSet
	}
	return d != nil
}

// isFilterPattern tells "-banner.gif", which a filter list matches anywhere in a URL, from a domain.
func (r *reader) isFilterPattern(line string) bool {
	return strings.ContainsAny(line[:1], "-._/&?=") || strings.ContainsAny(line, "^$|") || r.grade(r.withoutComment(line)) < Broad
}

// accessMap is Postfix's table of an address or domain and what to do with it.
var accessMap = &dialect{name: "a Postfix access map", inOrder: true, parse: func(_ string, words []string) ([]rule, bool) {
	if len(words) < 2 || !strings.ContainsAny(words[0], ".:") || strings.ContainsAny(words[0], ",;") {
		return nil, false
	}
	action := words[1]
	if action == "ok" && len(words) == 2 && !looksLikeAddress.MatchString(words[0]) { // After an address, it may say that a proxy works.
		action = "OK"
	}
	switch action {
	case "REJECT", "DISCARD", "DEFER", "HOLD":
		return rulesFor(false, words[0]), true
	case "OK", "PERMIT", "DUNNO":
		return rulesFor(true, words[0]), true
	}
	// A reply's code refuses too. After an address, such a number is more often a count.
	if len(words) > 2 && len(words[1]) == 3 && strings.HasPrefix(words[1], "55") && !looksLikeAddress.MatchString(words[0]) {
		return rulesFor(false, words[0]), true
	}
	return nil, false
}}
