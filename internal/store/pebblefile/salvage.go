package pebblefile

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"syscall"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/batchrepr"
	"github.com/cockroachdb/pebble/v2/sstable/block"

	"github.com/riskgate/caddy-riskgate/internal/store/aside"
)

// MaxRecordFile is the size of the largest log or manifest that is read. Ours have a few megabytes.
const MaxRecordFile = 256 << 20

// entry is one version of a key.
type entry struct {
	key, value []byte
	sequence   pebble.SeqNum
	kind       pebble.InternalKeyKind
}

// compareEntries orders by key, and a key's newest version first.
func compareEntries(a, b entry) int {
	return cmp.Or(bytes.Compare(a.key, b.key), cmp.Compare(b.sequence, a.sequence))
}

// source is one file's entries, in order. It holds a whole log, but one block of a table.
type source struct {
	name    string
	file    *os.File
	entries []entry
	blocks  []block.Handle // yet to be read

	blockCount, badBlocks int
	loss                  string
}

// fill reports whether there are entries left.
func (s *source) fill() bool {
	for len(s.entries) == 0 && len(s.blocks) > 0 {
		var err error
		if s.entries, err = readBlock(s.file, s.blocks[0]); err != nil {
			s.badBlocks++
			s.loss = fmt.Sprintf("%d of its %d blocks", s.badBlocks, s.blockCount)
		}
		s.blocks = s.blocks[1:]
	}
	return len(s.entries) > 0
}

func (s *source) loadTable() {
	var err error
	if s.blocks, err = indexedBlocks(s.file.Name()); err != nil {
		s.blocks = scanBlocks(s.file)
		s.loss = fmt.Sprintf("its index, and any block after the first %d", len(s.blocks))
	}
	s.blockCount = len(s.blocks)
}

func (s *source) loadLog(number uint64) {
	data, err := io.ReadAll(io.LimitReader(s.file, MaxRecordFile))
	unread, onlyTorn := newLog(data, number).read(s.addBatch)
	if err != nil {
		s.loss = fmt.Sprintf("all after byte %d (%v)", len(data), err)
	} else if unread > 0 && !onlyTorn {
		s.loss = fmt.Sprintf("%d of its %d bytes", unread, len(data))
	}
	slices.SortFunc(s.entries, compareEntries)
}

func (s *source) addBatch(batch []byte) {
	header, ok := batchrepr.ReadHeader(batch)
	if !ok {
		return
	}
	for reader, sequence := batchrepr.Read(batch), header.SeqNum; ; {
		kind, key, value, ok, err := reader.Next()
		if !ok || err != nil {
			return
		}
		if kind == pebble.InternalKeyKindSet || kind == pebble.InternalKeyKindDelete {
			s.entries = append(s.entries, entry{key, value, sequence, kind})
		}
		if kind != pebble.InternalKeyKindLogData {
			sequence++
		}
	}
}

// enqueue adds a source, if it has entries left, to those that do. The one with the lowest entry is last.
func enqueue(queue []*source, s *source) []*source {
	if !s.fill() {
		return queue
	}
	at, _ := slices.BinarySearchFunc(queue, s, func(a, b *source) int { return compareEntries(b.entries[0], a.entries[0]) })
	return slices.Insert(queue, at, s)
}

// Salvage passes on, in order, the newest value that can be read of each key in a database's
// folder, and returns what it could not read. It needs no manifest, and changes nothing.
// Deletions of whole ranges are ignored, since only what has expired is deleted so.
func Salvage(dir string, visit func(key, value []byte) error) (lost []string, err error) {
	all, err := openSources(dir)
	defer func() {
		for _, s := range all {
			_ = s.file.Close() // It was only read.
		}
	}()
	if err != nil {
		return nil, err
	}
	var unfinished []*source
	for _, s := range all {
		unfinished = enqueue(unfinished, s)
	}
	var previous []byte
	for len(unfinished) > 0 {
		last := len(unfinished) - 1
		s := unfinished[last]
		next := s.entries[0]
		isSet := next.kind == pebble.InternalKeyKindSet || next.kind == pebble.InternalKeyKindSetWithDelete
		if isSet && !bytes.Equal(next.key, previous) {
			if err := visit(next.key, next.value); err != nil {
				return nil, err
			}
		}
		previous, s.entries = next.key, s.entries[1:]
		unfinished = enqueue(unfinished[:last], s)
	}
	for _, s := range all {
		if s.loss != "" {
			lost = append(lost, s.name+": "+s.loss)
		}
	}
	return lost, nil
}

// openSources fails only for what the operator can mend, so that a file is not given up for it.
func openSources(dir string) (all []*source, err error) {
	files, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrPermission) {
		return nil, err
	} else if err != nil {
		return []*source{{name: filepath.Base(dir), loss: "all of it"}}, nil
	}
	for _, file := range files {
		kind, number := ParseName(file.Name())
		if kind != Table && kind != Log {
			continue
		}
		s := &source{name: filepath.Join(filepath.Base(dir), file.Name())}
		all = append(all, s)
		s.file, err = aside.Open(filepath.Join(dir, file.Name()))
		switch {
		case errors.Is(err, fs.ErrPermission) || IsShortage(err):
			return all, err
		case err != nil:
			s.loss = "all of it"
		case kind == Table:
			s.loadTable()
		default:
			s.loadLog(number)
		}
	}
	return all, nil
}

// IsShortage reports whether an error is the machine's lack of something, and says nothing of a file.
func IsShortage(err error) bool {
	return errors.Is(err, syscall.EMFILE) || errors.Is(err, syscall.ENFILE) || errors.Is(err, syscall.ENOMEM)
}
