package inspect

import (
	"bytes"
	"compress/gzip"
	"compress/zlib"
	"errors"
	"io"
	"net/http"
	"strings"
)

// Why a request cannot be read. No error repeats any of the request.
var (
	ErrTooLarge  = errors.New("the body is too large to inspect")
	errBroken    = errors.New("the body is malformed")
	errEncoding  = errors.New("the body's encoding is not supported")
	ErrAmbiguous = errors.New("a field is given too many times")
)

// Peek returns up to limit bytes of a request's body, and leaves all of it to be read again.
// Later calls share those bytes, so they must not be changed.
func Peek(r *http.Request, limit int64) ([]byte, error) {
	if r.Body == nil || r.Body == http.NoBody {
		return nil, nil
	}
	if p, ok := r.Body.(*peeked); ok && p.limit == limit && p.start != nil {
		return p.start, p.err
	}
	start, err := readAtMost(r.Body, limit)
	r.Body = &peeked{Closer: r.Body, whole: io.MultiReader(bytes.NewReader(start), r.Body), limit: limit, start: start, err: err}
	return start, err
}

// peeked is a body, and what Peek has returned for it.
type peeked struct {
	io.Closer
	whole io.Reader
	limit int64
	start []byte // nil once it is being read
	err   error
}

func (p *peeked) Read(into []byte) (int, error) {
	p.start = nil
	return p.whole.Read(into)
}

func readAtMost(r io.Reader, limit int64) ([]byte, error) {
	content, err := io.ReadAll(io.LimitReader(r, limit+1))
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge || int64(len(content)) > limit {
		return content, ErrTooLarge
	} else if err != nil {
		return content, errBroken
	}
	return content, nil
}

// unpack returns nil for a body that is not compressed.
func unpack(body []byte, header http.Header, limit int64) ([]byte, error) {
	var plain io.Reader
	var err error
	switch strings.ToLower(strings.TrimSpace(strings.Join(header.Values("Content-Encoding"), ","))) {
	case "", "identity", "utf-8": // The last is a common mistake for a charset.
		return nil, nil
	case "gzip", "x-gzip":
		plain, err = gzip.NewReader(bytes.NewReader(body))
	case "deflate":
		plain, err = zlib.NewReader(bytes.NewReader(body))
	default:
		return nil, errEncoding
	}
	if err != nil {
		return nil, errBroken
	}
	const leastRoom, highestRatio = 1 << 20, 20 // so that a few kilobytes cannot cost seconds
	return readAtMost(plain, min(limit, max(leastRoom, highestRatio*int64(len(body)))))
}
