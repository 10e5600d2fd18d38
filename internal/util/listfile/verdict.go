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

	switchWords  = setOf("enabled blocked banned listed malicious")
	removalWords = setOf("disabled deleted deletedat deletedate removed removedat dateremoved delisted delistedat revoked falsepositive")
	// alarmWords are switches only among bad things: a VPN's server that is not active is still the VPN's.
	alarmWords = setOf("active toids phishing")

	startWords = setOf("start first from begin low min startip firstip ipfrom ipstart")
	endWords   = setOf("end last to stop high max endip lastip ipto ipend")
	maskWords  = setOf("mask netmask subnetmask prefixlength prefixlen length bits cidr prefix")
)

// role is what a column's values say about the entry beside them.
type role int

const (
	action      role = iota // any column may have a word such as allow or expired
	onSwitch                // false turns the row off
	allowSwitch             // true allows it
	removal                 // true or a date turns it off
	kindMark                // such as is_anonymous_vpn: one of these must be true
	region
	rangeStart
	rangeEnd
	netmask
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
	case whole == "region", whole == "scope":
		return region
	case r.Subject != Addresses:
	case hasAny(startWords, words...):
		return rangeStart
	case hasAny(endWords, words...):
		return rangeEnd
	case maskWords[whole]:
		return netmask
	}
	return action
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

const longestMark = len("false_positive")

// mark adds what a word such as "allow" or "expired" says to a verdict.
func (r *reader) mark(v verdict, word string) verdict {
	if len(word) > longestMark || word == "" || word[0] <= '9' {
		return v
	}
	word = strings.ToLower(word)
	v.allowed, v.isOff = v.allowed || allowWords[word], v.isOff || r.clears(word)
	return v
}

// judge adds what some cells say to the verdict of the objects around them, and gives the result to each.
func (r *reader) judge(cells []cell, v verdict) verdict {
	var hasMarks, isMarked, hasParts bool
	for _, c := range cells {
		if c.role == action && !c.isAside {
			v = r.mark(v, c.text)
		}
		if c.text == "0" && r.Accuses && len(r.askedFor) == 0 && strings.EqualFold(c.name, "label") {
			r.refuse("%q is 0, which could mean good or bad: keep only the bad rows, or add #column=<name> to the list's name to take all", c.name)
		}
		switch c.role {
		case onSwitch:
			v.isOff = v.isOff || falseWords[strings.ToLower(c.text)]
		case allowSwitch:
			v.allowed = v.allowed || trueWords[strings.ToLower(c.text)]
		case removal:
			isDate := len(c.text) >= 8 && c.text[0] >= '1' && c.text[0] <= '9'
			v.isOff = v.isOff || trueWords[strings.ToLower(c.text)] || isDate
		case kindMark:
			hasMarks, isMarked = true, isMarked || c.text != "" && !falseWords[strings.ToLower(c.text)]
		case region:
			v.region = cmp.Or(c.text, v.region)
		case rangeEnd, netmask:
			hasParts = true
		}
	}
	v.isOff = v.isOff || hasMarks && !isMarked
	for i := range cells {
		cells[i].verdict = v
	}
	if hasParts {
		r.joinAddressParts(cells)
	}
	return v
}
