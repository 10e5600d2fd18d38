package feed

import (
	"context"
	"fmt"
	"io"
	"os"
	"time"
)

// localFile is the [Feed] of a file.
type localFile[T any] struct {
	content[T]
	path  string
	tried os.FileInfo // the last version read, whether or not it parsed
	seen  os.FileInfo // at the last poll
}

// isSameVersion compares two states of a file. That of a missing one is nil.
func isSameVersion(a, b os.FileInfo) bool {
	if a == nil || b == nil {
		return a == b
	}
	return a.Size() == b.Size() && a.ModTime().Equal(b.ModTime()) && os.SameFile(a, b)
}

// openFile reads a file of up to maxSize bytes.
func openFile[T any](path string, maxSize int64, parse func([]byte) (T, error)) (*localFile[T], error) {
	f := &localFile[T]{content: content[T]{maxSize: maxSize, parse: parse}, path: path}
	if err := f.load(); err != nil {
		return nil, err
	}
	return f, nil
}

// Refresh reads the file again if it has changed and has since stood still for
// one poll, so that a file that is being rewritten is left alone. Each bad
// version of the file gives one error.
func (f *localFile[T]) Refresh(context.Context, time.Time) (changed bool, err error) {
	previous := f.seen
	f.seen, _ = os.Stat(f.path) // A missing file is a version too.
	if isSameVersion(f.seen, f.tried) || !isSameVersion(f.seen, previous) {
		return false, nil
	}
	f.tried = f.seen
	err = f.load()
	f.failure.Store(err)
	return err == nil, err
}

func (f *localFile[T]) load() error {
	file, err := os.Open(f.path)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	before, err := file.Stat()
	switch {
	case err != nil:
		return err
	case !before.Mode().IsRegular():
		return fmt.Errorf("%s is not a file", f.path)
	case before.Size() > f.maxSize:
		return fmt.Errorf("%s is over the limit of %d MiB", f.path, f.maxSize>>20)
	}
	f.tried = before
	data := make([]byte, before.Size())
	if _, err := io.ReadFull(file, data); err != nil {
		return fmt.Errorf("%s: %w", f.path, err)
	}
	if after, err := file.Stat(); err != nil || !isSameVersion(before, after) {
		return fmt.Errorf("%s: it changed while it was being read", f.path)
	}
	if err := f.replace(data); err != nil {
		return fmt.Errorf("%s: %w", f.path, err)
	}
	return nil
}
