package api

import (
	"encoding/json"
	"fmt"
	"strings"

	"github.com/tidwall/gjson"
)

// This file reads JSON that encoding/json cannot: a body that breaks off at its limit,
// or one that is nested without end. It finds where values are, and validates nothing.

// What is left of a member that is cut. A snapshot keeps less.
const maxCutMembers, maxCutText, maxCutDepth = 64, 1024, 8

// LimitError is a body that is too large or too deep.
type LimitError struct {
	// Member is the top-level member that is too deep, or else the largest.
	Member string
	limit  string
}

func (e *LimitError) Error() string { return "the body is over the limit of " + e.limit }

// checkLimits returns nil for JSON that is neither too large nor too deep.
func checkLimits(text string, tooLarge bool, limit int64) *LimitError {
	if !tooLarge && depthOf(text) <= maxDepth {
		return nil
	}
	over := &LimitError{limit: fmt.Sprint(maxDepth, " levels")}
	if tooLarge {
		over.limit = fmt.Sprint(limit, " bytes")
	}
	largest := 0
	for name, value := range gjson.Parse(text).ForEach {
		if depthOf(value.Raw) >= maxDepth {
			over.Member = name.Str
			break
		}
		if len(value.Raw) > largest {
			over.Member, largest = name.Str, len(value.Raw)
		}
	}
	return over
}

func depthOf(text string) (deepest int) {
	depth, inString := 0, false
	for i := 0; i < len(text); i++ {
		switch b := text[i]; {
		case inString && b == '\\':
			i++
		case b == '"':
			inString = !inString
		case inString:
		case b == '{' || b == '[':
			depth++
			deepest = max(deepest, depth)
		case b == '}' || b == ']':
			depth--
		}
	}
	return deepest
}

// cutMember makes one member of an object small and shallow.
func cutMember(object, name string) string {
	whole := gjson.Get(object, name)
	if !whole.Exists() {
		return object
	}
	var kept []string
	for key, value := range whole.ForEach {
		if !whole.IsObject() || len(kept) == maxCutMembers {
			break
		}
		kept = append(kept, cutValue(key.Raw)+":"+cutValue(value.Raw))
	}
	return object[:whole.Index] + "{" + strings.Join(kept, ",") + "}" + object[whole.Index+len(whole.Raw):]
}

// cutValue turns a long or deep value into a string of how it starts.
func cutValue(value string) string {
	if len(value) <= maxCutText && depthOf(value) <= maxCutDepth {
		return value
	}
	start, _ := json.Marshal(strings.TrimPrefix(value[:min(len(value), maxCutText)], `"`)) // A string cannot fail.
	return string(start)
}
