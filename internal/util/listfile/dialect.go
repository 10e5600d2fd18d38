package listfile

import (
	"slices"
	"strings"
)

// dialect is a syntax in which lists are published, with a rule on each line.
type dialect struct {
	name string
	// parse reports whether a line is in the dialect. A line that only gives the file its structure has no rules.
	parse func(line string, words []string) (rules []rule, ok bool)
	// hasOtherLines is set if a line that we cannot read is no sign of a wrong file.
	hasOtherLines bool
}

type rule struct {
	// text is empty if the rule cannot be made an entry, such as one that blocks only a site's scripts.
	text    string
	region  string
	allowed bool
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

// parseRules tries every dialect, since lists are pasted together.
func (r *reader) parseRules(text string) (*dialect, []rule) {
	words := strings.Fields(r.withoutComment(text))
	if len(words) == 0 {
		return nil, nil
	}
	for _, d := range r.Subject.dialects {
		if rules, ok := d.parse(text, words); ok {
			return d, rules
		}
	}
	return nil, nil
}

// recogniseDialect sets the dialect that most lines are in, and returns how many are in any.
func (r *reader) recogniseDialect(sample []line) (total int) {
	lines := map[*dialect]int{}
	for _, l := range sample {
		if d, _ := r.parseRules(l.text); d != nil {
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
func (r *reader) readRules(text string) bool {
	d, rules := r.parseRules(text)
	if d == nil && r.dialect == adblock && r.isFilterPattern(text) {
		d, rules = adblock, noEntry
	}
	if d == zone {
		r.removeOrigin(text, rules)
	}
	for _, rule := range rules {
		switch {
		case rule.isMoved:
			r.reject(text, "gives a name another address: if that is a sinkhole, add #column=<number> to the list's name")
		case d == nginx && rule.text == "all":
			r.isDecided = true
		case d == nginx && r.isDecided:
			r.skip(text, "comes after a rule for all, so it never applies")
		case rule.text == "":
			r.skip(text, "lists nothing")
		case !r.take(Entry{Text: rule.text, Region: rule.region, InOrder: d == nginx}, rule.allowed):
			r.reject(rule.text, r.notAnEntry())
		}
	}
	return d != nil
}
