package listfile

import (
	"cmp"
	"slices"
	"strings"
)

var (
	allowWords = setOf("allow allowed allowlist allowlisted whitelist whitelisted permit permitted accept except exception exclude excluded exclusion ignoreip")
	denyWords  = setOf("deny denied denylist block blocked blocklist blacklist ban banned")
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

// role is what a column's values say about the entry beside them.
type role int

const (
	noRole      role = iota
	action           // a word such as allow or expired
	onSwitch         // false turns the row off
	allowSwitch      // true allows it
	removal          // true or a date turns it off
	kindMark         // such as is_anonymous_vpn: one of these must be true
	region
)

func (r *reader) roleOf(words []string) role {
	whole := strings.Join(words, "")
	flag := strings.TrimPrefix(whole, "is")
	namesKind := slices.Contains(words, r.Label) || r.Label == "datacenter" && slices.Contains(words, "hosting")
	switch {
	case words[0] == "is" && namesKind && !hasAny(negations, words...):
		return kindMark
	case switchWords[flag], r.Accuses && alarmWords[flag], namesKind && len(words) == 1:
		return onSwitch
	case allowWords[flag]:
		return allowSwitch
	case removalWords[flag]:
		return removal
	case actionWords[words[len(words)-1]]:
		return action
	case whole == "region", whole == "scope":
		return region
	}
	return noRole
}

// clears reports whether a word in lower case says that what it describes does not belong in the list.
func (r *reader) clears(word string) bool {
	return liftedWords[word] || r.Accuses && (innocentWords[word] || r.Subject.otherKinds[word])
}

// verdict is what a row or a JSON object says about the entries in it.
type verdict struct {
	allowed, isOff bool
	region         string
}

// verdictOf adds what some fields say to the verdict of the objects around them.
func (r *reader) verdictOf(fields []field, v verdict) verdict {
	hasMarks, isMarked := false, false
	for _, f := range fields {
		if f.role == noRole {
			continue
		}
		switch value := strings.ToLower(f.text); f.role {
		case action:
			v.allowed, v.isOff = v.allowed || allowWords[value], v.isOff || r.clears(value)
			if value == "0" && r.Accuses && len(r.askedFor) == 0 && strings.EqualFold(f.name, "label") {
				r.refuse("%q is 0, which could mean good or bad: keep only the bad rows, or add #column=<name> to the list's name to take all", f.name)
			}
		case onSwitch:
			v.isOff = v.isOff || falseWords[value]
		case allowSwitch:
			v.allowed = v.allowed || trueWords[value]
		case removal:
			isDate := len(value) >= 8 && value[0] >= '1' && value[0] <= '9'
			v.isOff = v.isOff || trueWords[value] || isDate
		case kindMark:
			hasMarks, isMarked = true, isMarked || value != "" && !falseWords[value]
		case region:
			v.region = cmp.Or(f.text, v.region)
		}
	}
	v.isOff = v.isOff || hasMarks && !isMarked
	return v
}
