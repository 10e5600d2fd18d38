package useragent

import "strings"

// nameIndex finds the group that has a name which a string contains. Its keys are the names' first two letters.
type nameIndex[G any] map[string][]indexedName[G]

type indexedName[G any] struct {
	group       G
	name, lower string
	atStart     bool
	rank        int
}

func indexNames[G any](groups []G, namesOf func(G) []string) nameIndex[G] {
	index, rank := nameIndex[G]{}, 0
	for _, group := range groups {
		for _, name := range namesOf(group) {
			text, atStart := strings.CutPrefix(name, "^")
			lower := lowerASCII(text)
			index[lower[:2]] = append(index[lower[:2]], indexedName[G]{group, displayName(name), lower, atStart, rank})
			rank++
		}
	}
	return index
}

func displayName(listed string) string {
	return strings.TrimRight(strings.TrimPrefix(listed, "^"), " /)")
}

// find takes a string in lower case. Of several names, the one that was listed first wins.
func (index nameIndex[G]) find(ua string) (best indexedName[G], found bool) {
	for i := 0; i+2 <= len(ua); i++ {
		if i > 0 && isLetter(ua[i-1]) {
			continue
		}
		for _, entry := range index[ua[i:i+2]] {
			if (i == 0 || !entry.atStart) && strings.HasPrefix(ua[i:], entry.lower) && (!found || entry.rank < best.rank) {
				best, found = entry, true
			}
		}
	}
	return best, found
}

func isLetter(c byte) bool { return 'a' <= c && c <= 'z' }
