package live

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/store/journal"
)

// fileWithRemoval has one ban in force, of 192.0.2.7, and one that was removed.
func fileWithRemoval(t *testing.T) (dir string, removed Rule) {
	dir = t.TempDir()
	s := Open(dir, noon)
	removed = add(t, s, "ban q=192.0.2.8")
	add(t, s, "ban q=192.0.2.7")
	_, err := s.Remove(removed.ID, operator, noon)
	must(t, err)
	return dir, removed
}

func hasOnlyTheBan(s *Set) bool {
	return decide(s, requestOf("192.0.2.7", "/"), noon) == Ban && s.List(Query{}, operator, noon).Total == 1
}

func editFile(t *testing.T, path string, change func([]byte) []byte) {
	text, err := os.ReadFile(path)
	must(t, err)
	must(t, os.WriteFile(path, change(text), 0o600))
}

func TestEitherCopyMendsTheOther(t *testing.T) {
	for name, damage := range map[string]func([]byte) []byte{
		"emptied":        func([]byte) []byte { return nil },
		"cut in a line":  func(text []byte) []byte { return text[:len(text)-9] },
		"no last ending": func(text []byte) []byte { return text[:len(text)-1] },
		"changed":        func(text []byte) []byte { return bytes.ReplaceAll(text, []byte("192.0.2.7"), []byte("192.0.2.9")) },
	} {
		dir, _ := fileWithRemoval(t)
		for _, file := range []string{FileName, FileName + journal.CopySuffix} {
			editFile(t, filepath.Join(dir, file), damage)
			if s := Open(dir, noon); !hasOnlyTheBan(s) || s.Problem() != nil {
				t.Errorf("%s %s: %v, %v", file, name, s.List(Query{}, operator, noon), s.Problem())
			}
		}
	}
}

func TestDamageToBothCopiesIsReported(t *testing.T) {
	dir, _ := fileWithRemoval(t)
	for _, file := range []string{FileName, FileName + journal.CopySuffix} {
		editFile(t, filepath.Join(dir, file), func(text []byte) []byte { return text[:len(text)-9] })
	}
	if problem := Open(dir, noon).Problem(); problem == nil || !strings.Contains(problem.Error(), "both damaged") {
		t.Errorf("got %v", problem)
	}
}

func TestANewerFileIsLeftUntouched(t *testing.T) {
	dir, _ := fileWithRemoval(t)
	path, newer := filepath.Join(dir, FileName), journal.Encode(map[string]any{"format": 2, "id": 7})+"\n"
	editFile(t, path, func(text []byte) []byte { return append(text, newer...) })
	s := Open(dir, noon)
	add(t, s, "ban q=192.0.2.7")
	s.tidy(noon)
	text, err := os.ReadFile(path)
	must(t, err)
	if !hasOnlyTheBan(s) || s.Unsaved() == nil || !strings.HasSuffix(string(text), newer) {
		t.Errorf("%v, with %s", s.Problem(), text)
	}
}

func TestARuleThatCannotBeSavedIsInForceAndSavedLater(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "missing")
	s := Open(dir, noon)
	add(t, s, "ban q=192.0.2.7")
	if !hasOnlyTheBan(s) || s.Problem() == nil {
		t.Errorf("with no folder: %v", s.Problem())
	}
	must(t, os.Mkdir(dir, 0o700))
	s.tidy(noon)
	if !hasOnlyTheBan(Open(dir, noon)) || s.Problem() != nil {
		t.Errorf("with one: %v", s.Problem())
	}
}

func TestABackupRevivesNothing(t *testing.T) {
	dir, removed := fileWithRemoval(t)
	ended := ruleOf(t, "ban q=192.0.2.9")
	ended.Until = noon
	s := Open(dir, noon)
	if added, err := s.Restore([]Rule{removed, ended}, noon); added != 0 || err != nil || !hasOnlyTheBan(s) {
		t.Errorf("%d came back: %v", added, err)
	}

	newer, err := Read(dir, noon)
	must(t, err)
	for _, backups := range [][][]Rule{{newer, {removed}}, {{removed}, newer}} {
		elsewhere := Open(t.TempDir(), noon)
		for _, backup := range backups {
			_, err := elsewhere.Restore(backup, noon)
			must(t, err)
		}
		if !hasOnlyTheBan(elsewhere) {
			t.Errorf("two backups leave %v", elsewhere.List(Query{}, operator, noon))
		}
	}
}

func TestCountsAreKeptAndTheFileStaysSmall(t *testing.T) {
	dir, now := t.TempDir(), noon
	s := Open(dir, now)
	bans := manyBans(t, 400, operator)
	_, err := s.Restore(bans, now)
	must(t, err)
	sync := NewSync(s, nil, func() time.Time { return now })
	const rounds = 12
	for range rounds {
		for _, ban := range bans {
			s.Count(ban.ID)
		}
		now = now.Add(tidyInterval)
		must(t, sync.Tick(t.Context()))
	}
	s.Count(bans[0].ID)
	must(t, s.Close(now))
	again := Open(dir, now)
	if first, second := again.byID[keyOf(bans[0].ID)].matches, again.byID[keyOf(bans[1].ID)].matches; first != rounds+1 || second != rounds {
		t.Errorf("the counts are %d and %d", first, second)
	}
	if again.file.lines > 3*len(bans)+spareLines+1 {
		t.Errorf("the file has %d lines", again.file.lines)
	}
}
