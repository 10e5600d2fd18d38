// Package feed keeps data from a file or a URL up to date, and never replaces good
// data with bad. Either may be gzipped.
package feed

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"sync/atomic"
	"time"
)

// PollInterval is how often Refresh is meant to be called.
const PollInterval = 2 * time.Second

// Feed is a [File] or a [Remote].
type Feed[T any] interface {
	Get() T
	Refresh(ctx context.Context, now time.Time) (changed bool, err error)
	// Failure returns why the latest attempt to load it failed, if it did. It is safe for concurrent use.
	Failure() error
}

type outcome struct{ latest atomic.Pointer[error] }

func (o *outcome) note(err error) { o.latest.Store(&err) }

// Failure implements [Feed].
func (o *outcome) Failure() error { return *cmp.Or(o.latest.Load(), new(error)) }

// Open reads a file at once, and leaves a URL to Refresh.
func Open[T any](spec Spec, parse func([]byte) (T, error)) (Feed[T], error) {
	if IsURL(spec.Location) {
		return NewRemote(spec, parse), nil
	}
	return OpenFile(spec.Location, spec.MaxSize, parse)
}

var errChanging = errors.New("it changed while it was being read")

// File is the parsed content of a file. Get is safe for concurrent use, also
// with Refresh; Refresh is for one goroutine.
type File[T any] struct {
	outcome
	path    string
	maxSize int64
	parse   func([]byte) (T, error)
	value   atomic.Pointer[T]
	tried   version // the last one read, whether or not it parsed
	seen    version // at the last poll
}

// version tells one state of a file from the next.
type version struct{ os.FileInfo }

func (v version) same(other version) bool {
	if v.FileInfo == nil || other.FileInfo == nil {
		return v.FileInfo == nil && other.FileInfo == nil
	}
	return v.Size() == other.Size() && v.ModTime().Equal(other.ModTime()) && os.SameFile(v.FileInfo, other.FileInfo)
}

// OpenFile reads a file of up to maxSize bytes.
func OpenFile[T any](path string, maxSize int64, parse func([]byte) (T, error)) (*File[T], error) {
	f := &File[T]{path: path, maxSize: maxSize, parse: parse}
	if err := f.load(); err != nil {
		return nil, err
	}
	return f, nil
}

// Get returns the last content that parsed.
func (f *File[T]) Get() T { return *f.value.Load() }

// Refresh reads the file again if it has changed and has since stood still for
// one poll, so that a file that is being rewritten is left alone. Each bad
// version of the file gives one error.
func (f *File[T]) Refresh(context.Context, time.Time) (changed bool, err error) {
	previous := f.seen
	info, _ := os.Stat(f.path) // A missing file is a version too.
	if f.seen = (version{info}); f.seen.same(f.tried) || !f.seen.same(previous) {
		return false, nil
	}
	f.tried = f.seen
	err = f.load()
	f.note(err)
	return err == nil, err
}

func (f *File[T]) load() error {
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
	f.tried = version{before}
	data := make([]byte, before.Size())
	if _, err := io.ReadFull(file, data); err != nil {
		return fmt.Errorf("%s: %w", f.path, err)
	}
	if after, err := file.Stat(); err != nil || !f.tried.same(version{after}) {
		return fmt.Errorf("%s: %w", f.path, errChanging)
	}
	value, err := unpackAndParse(data, f.maxSize, f.parse)
	if err != nil {
		return fmt.Errorf("%s: %w", f.path, err)
	}
	f.value.Store(&value)
	return nil
}
