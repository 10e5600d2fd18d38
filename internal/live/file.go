package live

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/riskgate/caddy-riskgate/internal/store/journal"
)

const (
	// FileName is the name of the rules' file under data_dir.
	FileName    = "rules"
	maxFileSize = 1 << 30
	// spareLines is how many outdated lines a small file may have before it is written afresh.
	spareLines = 1000
	// KeptAfterEnd is how long a rule is remembered after its end, in case that was by a wrong clock.
	KeptAfterEnd = 24 * time.Hour
)

// ruleFile has a line for each version of a rule. A change only appends, so it is as quick among many rules as among few.
type ruleFile struct {
	*journal.File
	path  string
	lines int
	// unsaved is why the latest change is not on the disk, or nil.
	unsaved error
}

// Open reads a data_dir's rules. It makes no file until there is a rule to keep.
func Open(dataDir string, now time.Time) *Set {
	s := read(dataDir, now)
	if s.file.NeedsReplace {
		s.rewrite()
	}
	return s
}

// Read returns what a backup of a data_dir has to hold. It mends no file, so a server may be using them.
func Read(dataDir string, now time.Time) ([]Rule, error) {
	return read(dataDir, now).Stored(now)
}

func read(dataDir string, now time.Time) *Set {
	path := filepath.Join(dataDir, FileName)
	file, rules := journal.Read(path, maxFileSize, Decode)
	s := &Set{
		byID:     map[ruleKey]entry{},
		inForce:  census{byTenant: map[siteKey]int{}},
		unshared: map[ruleKey]bool{},
		file:     ruleFile{File: file, path: path, lines: len(rules)},
		syncing:  semaphore.NewWeighted(1),
	}
	s.index.Store(newIndex())
	s.merge(rules, now)
	return s
}

// Encode returns a rule as a line with a checksum.
func (r *Rule) Encode() string { return journal.Encode(r) }

// Decode reads what Encode returned.
func Decode(line []byte) (rule Rule, err error) {
	// A newer format may not decode, but its number comes first.
	if err := journal.Decode(line, &rule); err != nil && rule.Format <= format {
		return rule, err
	}
	return rule, rule.Check()
}

// save adds the latest versions of some rules to the file.
func (s *Set) save(ids []ruleKey) {
	switch {
	case len(ids) == 0:
	case s.file.NeedsReplace:
		s.rewrite()
	default:
		lines := make([]string, len(ids))
		for i, id := range ids {
			lines[i] = string(s.lineOf(s.byID[id]))
		}
		s.file.lines += len(lines)
		s.file.unsaved = s.file.Append(lines)
	}
}

// rewrite drops the outdated lines, in memory and in the file.
func (s *Set) rewrite() {
	lines := make([]string, 0, len(s.byID))
	var kept []byte
	for id, e := range s.byID {
		line := s.lineOf(e)
		e.start, e.end = len(kept), len(kept)+len(line)
		s.byID[id], kept, lines = e, append(kept, line...), append(lines, string(line))
	}
	s.lines = kept
	s.file.lines = len(lines)
	s.file.unsaved = s.file.Replace(lines)
}

// Unsaved returns why a restart would lose the latest changes, or nil.
func (s *Set) Unsaved() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.file.unsaved
}

// Problem says what the operator has to know of the file, or returns nil.
func (s *Set) Problem() (problem error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.file.Err != nil:
		problem = fmt.Errorf("some rules may not be in force, and a restart loses any change: %w", s.file.Err)
	case s.file.unsaved != nil:
		problem = fmt.Errorf("a restart would lose the latest changes to the rules: %w", s.file.unsaved)
	}
	if s.file.IsLost {
		problem = errors.Join(problem, fmt.Errorf("%s and its copy were both damaged, so a rule may be missing, "+
			"or back after its removal: check caddy riskgate rules", s.file.path))
	}
	return problem
}

// tidy takes the rules that have ended out of the index, forgets what is no longer needed, and mends the file.
func (s *Set) tidy(now time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	next := s.index.Load().edit()
	var past []entry
	longAgo := now.Add(-KeptAfterEnd)
	for id, e := range s.byID {
		s.setIndexed(next, e, e.inForce(now)) // It is put back if the clock is.
		if e.hasEnded(longAgo) {
			delete(s.byID, id)
		} else if !e.inForce(now) {
			past = append(past, e)
		}
	}
	s.index.Store(next.index)
	if excess := len(past) - MaxPast; excess > 0 {
		slices.SortFunc(past, compareNeed)
		for _, e := range past[:excess] {
			delete(s.byID, e.id)
		}
	}
	if s.file.NeedsReplace && s.file.Err == nil || s.file.lines > 2*len(s.byID)+spareLines {
		s.rewrite()
	}
}

// compareNeed puts first what can best be forgotten: the rules that have ended, and then the oldest removals.
func compareNeed(a, b entry) int {
	switch {
	case (a.until == 0) == (b.until == 0):
		return cmp.Compare(a.removed, b.removed)
	case a.until == 0:
		return 1
	}
	return -1
}

// Close saves the counts of matches.
func (s *Set) Close(now time.Time) error {
	_ = s.syncing.Acquire(context.Background(), 1) // A Sync that is under way may be storing the same counts.
	defer s.syncing.Release(1)
	s.keepCounts(s.counts(MaxStored), now)
	return s.Unsaved()
}
