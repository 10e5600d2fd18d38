package mailfile

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
)

var (
	labelHeading = regexp.MustCompile(`(?i)^(label|class|category|status|v1|comment_approved)$`)
	// flagHeading is of a column in which 1 or true stands for spam.
	flagHeading = regexp.MustCompile(`(?i)^(label(_num)?|class|target|(is[ _]?)?spam)$`)
)

// isLabelled reports whether every row has a cell that is "spam" or "ham", as data sets without a header do.
func (t *table) isLabelled() bool {
	return len(t.sample) > 0 && !slices.ContainsFunc(t.sample, func(cells []string) bool { return !slices.Contains(cells, "spam") && !slices.Contains(cells, "ham") })
}

// checkOneKind refuses a data set that has both spam and genuine messages, since all would be
// learned as one kind. It looks at every row, since they may be sorted.
func (t *table) checkOneKind() error {
	columns := make([]struct{ isLabel, isFlag, hasSpam, hasOthers bool }, t.width())
	for i := range columns {
		columns[i].isLabel, columns[i].isFlag = labelHeading.MatchString(cellAt(t.header, i)), flagHeading.MatchString(cellAt(t.header, i))
	}
	for _, cells := range t.rows {
		for i, cell := range cells[:min(len(cells), len(columns))] {
			column := &columns[i]
			switch label := strings.ToLower(cell[:min(len(cell), 10)]); {
			case label == "spam" || column.isFlag && (label == "1" || label == "true" || label == "yes"):
				column.hasSpam = true
			case label == "ham" || label != "" && (column.isLabel || column.isFlag):
				column.hasOthers = true
			}
			if column.hasSpam && column.hasOthers {
				return fmt.Errorf("column %s marks only some rows as spam: put those in a file of their own", t.nameOf(i))
			}
		}
	}
	return nil
}
