package listfile

import (
	"slices"
	"strings"
)

var (
	allowWords = setOf("allow allowed allowlist allowlisted whitelist whitelisted permit permitted accept except exception exclude excluded exclusion ignoreip")
	denyWords  = setOf("deny denied drop reject block blocked")
	// denyNames are what a group of denied entries is called.
	denyNames  = setOf("deny denied denylist block blocked blocklist blacklist ban banned")
	falseWords = setOf("false no n 0 off f")
	trueWords  = setOf("true yes y 1 t")
	negations  = setOf("not no non never")

	// liftedWords say that an entry is no longer listed, and innocentWords that it never was bad.
	liftedWords   = setOf("unblocked unbanned expired delisted revoked")
	innocentWords = setOf("benign legitimate legit good clean safe harmless trusted falsepositive false_positive")

	actionWords  = setOf("action mode type policy verdict rule list access decision status state label class classification category result disposition")
	switchWords  = setOf("enabled blocked banned listed malicious")
	removalWords = setOf("disabled deleted deletedat deletedate removed removedat dateremoved delisted delistedat revoked falsepositive")
	// alarmWords are switches only among bad things: a VPN's server that is not active is still the VPN's.
	alarmWords = setOf("active toids phishing")
)

// saysAllowed reports whether the words of a name, such as "allowed IPs", are those of a group that is let in.
func saysAllowed(words []string) bool {
	if slices.ContainsFunc(words, func(word string) bool { return negations[word] }) {
		return false
	}
	return hasAny(allowWords, words...) || strings.Contains(strings.Join(words, ""), "whitelist")
}

// namesAllowed is saysAllowed for a name that is on every line, which is seldom worth splitting.
func namesAllowed(name string) bool {
	lower := strings.ToLower(name)
	mayBe := slices.ContainsFunc([]string{"allow", "white", "permit", "accept", "exc"}, func(part string) bool { return strings.Contains(lower, part) })
	return mayBe && saysAllowed(wordsOf(name))
}

// clears reports whether a word in lower case says that what it describes does not belong in the list.
func (r *reader) clears(word string) bool {
	return liftedWords[word] || r.Accuses && (innocentWords[word] || r.Subject.otherKinds[word])
}

// interpretVerdict finds what a heading says about whether entries count.
func (r *reader) interpretVerdict(h *heading, words []string) {
	if len(words) == 0 {
		return
	}
	whole := strings.Join(words, "")
	flag := strings.TrimPrefix(whole, "is")
	h.allows = saysAllowed(words)
	h.denies = !h.allows && (hasAny(denyNames, words...) || hasAny(allowWords, words...))
	// As a value, "deleted" may be what became of a spammer's account. As the name of a group, it is about the entries.
	h.clears = (r.clears(words[0]) || removalWords[words[0]]) && (len(words) == 1 || len(words) == 2 && h.preference > 0)
	h.isAction = actionWords[words[len(words)-1]]
	h.isSwitch = switchWords[flag] || r.Accuses && alarmWords[flag] || flag == r.Label && flag != ""
	h.isAllowSwitch, h.isRemoval = allowWords[flag], removalWords[flag]
	namesKind := func(word string) bool { return word == r.Label || word == "hosting" && r.Label == "datacenter" }
	h.isMark = (len(words) == 1 || words[0] == "is" && !negations[words[1]]) && slices.ContainsFunc(words, namesKind)
}

func (h *heading) hasVerdicts() bool {
	return h.isAction || h.isSwitch || h.isAllowSwitch || h.isRemoval || h == noHeading
}

// verdictOf reads a value beside an entry. It may say that the entry is allowed, or that its row is turned off.
func (r *reader) verdictOf(h *heading, value string) (allowed, off bool) {
	if h.isRemoval { // It is a truth or a date.
		return false, trueWords[strings.ToLower(value)] || len(value) >= 8 && value[0] >= '1' && value[0] <= '9'
	}
	if !h.hasVerdicts() || len(value) > 14 {
		return false, false
	}
	value = strings.ToLower(value)
	if h.isAllowSwitch {
		return trueWords[value], false
	}
	return allowWords[value], h.isSwitch && falseWords[value] || (h.isAction || h == noHeading) && r.clears(value)
}

// marksKind reports whether a column says which rows are of the list's kind, as "is_anonymous_vpn" does. The others may be left empty.
func marksKind(column field) bool {
	isTrue := func(value string) bool { return trueWords[strings.ToLower(value)] }
	isOther := func(value string) bool { return value != "" && !isTrue(value) && !falseWords[strings.ToLower(value)] }
	return column.isMark && !slices.ContainsFunc(column.values, isOther) && (len(column.values) == sampleSize || slices.ContainsFunc(column.values, isTrue))
}
