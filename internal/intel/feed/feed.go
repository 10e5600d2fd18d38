// Package feed keeps data from a file or a URL up to date, and never replaces good
// data with bad. Either may be gzipped.
package feed

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"net/url"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"go.uber.org/atomic"

	"github.com/riskgate/caddy-riskgate/internal/util/panics"
)

// PollInterval is how often Refresh is meant to be called.
const PollInterval = 2 * time.Second

// Feed is the parsed content of a file or a URL.
type Feed[T any] interface {
	// Get returns the last content that parsed, or the zero value if none has yet. It is safe for concurrent use.
	Get() T
	// Refresh loads new content, if it is time to. It is for one goroutine.
	Refresh(ctx context.Context, now time.Time) (changed bool, err error)
	// Failure returns why the latest attempt to load it failed, if it did. It is safe for concurrent use.
	Failure() error
}

// Spec says where a feed is and how to treat it.
type Spec struct {
	// Location is a path or a URL.
	Location string
	MaxSize  int64
	// These apply to a URL.
	Interval    time.Duration
	CacheDir    string
	NoRedirects bool
}

// IsURL reports whether a location is fetched.
func IsURL(location string) bool {
	return strings.HasPrefix(location, "https://") || strings.HasPrefix(location, "http://")
}

// Name is the location without what may be a licence key.
func (s Spec) Name() string {
	if parsed, err := url.Parse(s.Location); err == nil && IsURL(s.Location) {
		return parsed.Scheme + "://" + parsed.Host + parsed.Path
	}
	return s.Location
}

// Open reads a file at once, and leaves a URL to Refresh.
func Open[T any](spec Spec, parse func([]byte) (T, error)) (Feed[T], error) {
	if IsURL(spec.Location) {
		return newRemote(spec, parse), nil
	}
	return openFile(spec.Location, spec.MaxSize, parse)
}

// content is the last that parsed, whether of a file or of a URL.
type content[T any] struct {
	maxSize int64
	parse   func([]byte) (T, error)
	value   atomic.Pointer[T]
	failure atomic.Error
}

// Get implements [Feed].
func (c *content[T]) Get() (value T) {
	if held := c.value.Load(); held != nil {
		return *held
	}
	return value
}

// Failure implements [Feed].
func (c *content[T]) Failure() error { return c.failure.Load() }

func readUpTo(source io.Reader, maxSize int64) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(source, maxSize+1))
	if err == nil && int64(len(data)) > maxSize {
		err = fmt.Errorf("it is over the limit of %s", humanize.IBytes(uint64(max(maxSize, 0))))
	}
	return data, err
}

// replace takes up new data, unless it does not parse.
func (c *content[T]) replace(data []byte) error {
	if unzipped, err := gzip.NewReader(bytes.NewReader(data)); err == nil {
		if data, err = readUpTo(unzipped, c.maxSize); err != nil {
			return fmt.Errorf("unpacking it: %w", err)
		}
	}
	if len(data) > 262 && string(data[257:262]) == "ustar" || bytes.HasPrefix(data, []byte("PK\x03\x04")) {
		return errors.New("it is an archive: unpack it and name the file inside")
	}
	// The data is a stranger's, and nothing else on this goroutine would save the proxy.
	return panics.AsError(func() error {
		value, err := c.parse(data)
		if err == nil {
			c.value.Store(&value)
		}
		return err
	})
}
