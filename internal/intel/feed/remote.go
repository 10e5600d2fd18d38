package feed

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"net/http"
	"os"
	"path/filepath"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/store/aside"
	"github.com/riskgate/caddy-riskgate/internal/util/durable"
)

const (
	fetchTimeout  = 10 * time.Minute
	firstRetry    = 30 * time.Second
	maxValidators = 1 << 20
)

// remoteFile is the [Feed] of a URL, with a copy on disk for the next start.
type remoteFile[T any] struct {
	content[T]
	spec   Spec
	client *http.Client

	restored bool
	held     validators // of the content in value
	due      time.Time
	retry    time.Duration
}

type validators struct {
	ETag, LastModified string
	Fetched            time.Time
	// Sum is the content's CRC-32. Without it, a damaged copy would be confirmed by each 304.
	Sum uint32 `json:",omitempty"`
}

// newRemote neither reads nor fetches anything.
func newRemote[T any](spec Spec, parse func([]byte) (T, error)) *remoteFile[T] {
	r := &remoteFile[T]{content: content[T]{maxSize: spec.MaxSize, parse: parse}, spec: spec, client: &http.Client{Timeout: fetchTimeout}}
	if spec.NoRedirects {
		r.client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	}
	return r
}

// Refresh restores the copy on disk if it has not yet, or else fetches the URL if
// that is due. After a failure it tries again soon, and then less and less often.
func (r *remoteFile[T]) Refresh(ctx context.Context, now time.Time) (changed bool, err error) {
	if !r.restored {
		if r.restored = true; r.restore(now) {
			return true, nil
		}
	}
	if now.Before(r.due) {
		return false, nil
	}
	data, err := r.fetch(ctx)
	r.failure.Store(err)
	if err != nil {
		r.retry = min(max(2*r.retry, firstRetry), r.spec.Interval)
		r.due = now.Add(r.retry)
		return false, fmt.Errorf("%s: %w", r.spec.Name(), err)
	}
	r.held.Fetched, r.due, r.retry = now, now.Add(r.spec.Interval), 0
	if err := r.save(data); err != nil {
		return data != nil, fmt.Errorf("%s is loaded, but there is no copy for the next start: %w", r.spec.Name(), err)
	}
	return data != nil, nil
}

// fetch takes up the URL's content and returns it, or nil if it has not changed.
func (r *remoteFile[T]) fetch(ctx context.Context) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, r.spec.Location, nil)
	if err != nil {
		return nil, errors.New("it is not a valid URL")
	}
	for name, value := range map[string]string{"User-Agent": "Riskgate", "If-None-Match": r.held.ETag, "If-Modified-Since": r.held.LastModified} {
		if value != "" {
			request.Header.Set(name, value)
		}
	}
	response, err := r.client.Do(request)
	if err != nil {
		return nil, errors.Unwrap(err) // The wrapper repeats the whole URL.
	}
	defer func() { _ = response.Body.Close() }()
	if response.StatusCode == http.StatusNotModified && !r.held.Fetched.IsZero() {
		return nil, nil
	} else if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("the server answered %d", response.StatusCode)
	}
	data, err := readUpTo(response.Body, r.spec.MaxSize)
	if err != nil {
		return nil, err
	}
	if err := r.replace(data); err != nil {
		return nil, err
	}
	r.held = validators{ETag: response.Header.Get("Etag"), LastModified: response.Header.Get("Last-Modified"), Sum: crc32.ChecksumIEEE(data)}
	return data, nil
}

func (r *remoteFile[T]) cachePath() string {
	sum := sha256.Sum256([]byte(r.spec.Location))
	return filepath.Join(r.spec.CacheDir, hex.EncodeToString(sum[:12]))
}

// restore reports whether there was a usable copy. Without one, the fetch that
// follows is not conditional.
func (r *remoteFile[T]) restore(now time.Time) bool {
	var held validators
	if text, err := aside.ReadFile(r.cachePath()+".json", maxValidators); err != nil || json.Unmarshal(text, &held) != nil {
		held = validators{}
	}
	data, err := aside.ReadFile(r.cachePath(), r.maxSize+1)
	isWhole := err == nil && int64(len(data)) <= r.maxSize && (held.Sum == 0 || held.Sum == crc32.ChecksumIEEE(data))
	if !isWhole || r.replace(data) != nil {
		return false
	}
	r.held = held
	if !held.Fetched.After(now) {
		r.due = held.Fetched.Add(r.spec.Interval)
	}
	return true
}

func (r *remoteFile[T]) save(data []byte) error {
	if err := os.MkdirAll(r.spec.CacheDir, 0o700); err != nil {
		return err
	}
	if data != nil {
		if err := durable.Replace(r.cachePath(), data); err != nil {
			r.held = validators{} // so that the next fetch brings the content again
			return err
		}
	}
	text, err := json.Marshal(r.held)
	return errors.Join(err, durable.Replace(r.cachePath()+".json", text))
}
