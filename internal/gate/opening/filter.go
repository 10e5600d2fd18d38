package opening

import (
	"errors"
	"io"
	"maps"
	"net/http"
	"strings"

	"github.com/riskgate/caddy-riskgate/internal/util/reply"
)

// maxDiscarded is how much of an unwanted body is read. Stopping sooner would have a proxy
// break the connection, and the client might lose what it was sent instead.
const maxDiscarded = 16 << 20

var errUnwanted = errors.New("the answer has been replaced")

// Screen decides on the answer that a Filter holds.
type Screen interface {
	// Decide is called as the answer grows, until it returns anything but Wait.
	Decide(*Answer) Action
	// Refuse writes what takes the place of an answer, unless that is left to the server's error routes.
	Refuse(http.ResponseWriter) (isWritten bool)
}

// Filter holds back a response's header and first bytes until its Screen has decided.
// An answer that its header settles is never held.
type Filter struct {
	inner  http.ResponseWriter
	screen Screen
	answer Answer
	action Action

	before       http.Header // as it was before the app answered
	aside        http.Header // what the app gets once the real header is held or dropped
	isHeaderSent bool
	discarded    int
}

// NewFilter returns the writer for the app's answer to a request. Call Finish once the app is done.
func NewFilter(w http.ResponseWriter, r *http.Request, screen Screen) *Filter {
	return &Filter{inner: w, screen: screen, answer: AnswerTo(r), action: Wait, before: w.Header().Clone()}
}

// Unwrap lets WebSockets and deadlines reach the connection.
func (f *Filter) Unwrap() http.ResponseWriter { return f.inner }

// Header implements http.ResponseWriter.
func (f *Filter) Header() http.Header {
	if f.aside != nil {
		return f.aside
	}
	return f.inner.Header()
}

// WriteHeader implements http.ResponseWriter.
func (f *Filter) WriteHeader(status int) {
	switch {
	case f.answer.Status != 0:
	case status < http.StatusOK && status != http.StatusSwitchingProtocols:
		f.inner.WriteHeader(status)
	default:
		f.answer.Status, f.answer.Header = status, f.inner.Header()
		_ = f.decide() // There is no body to write yet.
		if f.action == Wait {
			f.aside = f.inner.Header().Clone()
		}
	}
}

func (f *Filter) Write(p []byte) (int, error) {
	f.WriteHeader(http.StatusOK)
	held := 0
	if f.action == Wait {
		held = min(len(p), maxSmall+1-len(f.answer.Start))
		f.answer.Start = append(f.answer.Start, p[:held]...)
		if len(f.answer.Start) <= maxSmall {
			return held, nil
		}
		if err := f.decide(); err != nil {
			return 0, err
		}
	}
	if f.action == Pass {
		n, err := f.inner.Write(p[held:])
		return held + n, err
	}
	f.discarded += len(p)
	if f.discarded-len(p) > maxDiscarded {
		return 0, errUnwanted
	}
	return len(p), nil
}

// ReadFrom keeps sendfile for an answer that has passed.
func (f *Filter) ReadFrom(r io.Reader) (int64, error) {
	f.WriteHeader(http.StatusOK)
	if f.action == Pass {
		return io.Copy(f.inner, r)
	}
	return io.Copy(struct{ io.Writer }{f}, r)
}

// FlushError sends nothing of what may still be a page.
func (f *Filter) FlushError() error {
	f.WriteHeader(http.StatusOK)
	if f.action == Wait {
		f.answer.IsFlushed = true
		err := f.decide()
		f.answer.IsFlushed = false
		if err != nil {
			return err
		}
	}
	isBare := f.answer.Header.Get("Content-Type") == "" && f.answer.Header.Get("Content-Length") == ""
	if f.action == Wait && isBare && len(f.answer.Start) == 0 {
		f.sendHeader() // A stream's client may wait for it. If a page follows, that is still dropped.
	}
	if !f.isHeaderSent {
		return nil
	}
	return http.NewResponseController(f.inner).Flush()
}

// HasAnswer reports whether the app has begun to answer.
func (f *Filter) HasAnswer() bool { return f.answer.Status != 0 }

// Finish decides on an answer that is still held. It writes nothing if the app has not.
func (f *Filter) Finish() {
	if f.answer.Status != 0 && f.action == Wait {
		f.answer.IsWhole = true
		_ = f.decide() // Nobody is left to tell that the client has gone.
	}
}

func (f *Filter) decide() error {
	f.action = f.screen.Decide(&f.answer)
	header := f.inner.Header()
	switch {
	case f.action == Wait:
		return nil
	case f.action == Pass:
		return f.release()
	case f.isHeaderSent:
	case f.action == DropBody:
		for _, name := range [...]string{"Content-Type", "Content-Encoding", "Content-Range", "Etag", "Trailer"} {
			header.Del(name)
		}
		header.Set("Content-Length", "0")
		reply.NoStore(header) // A shared cache would show browsers the same.
		f.sendHeader()
	default:
		clear(header)
		maps.Copy(header, f.before)
		f.isHeaderSent = f.screen.Refuse(f.inner)
	}
	f.aside = http.Header{}
	return nil
}

func (f *Filter) sendHeader() {
	if !f.isHeaderSent {
		f.isHeaderSent = true
		f.inner.WriteHeader(f.answer.Status)
	}
}

// release sends what has been held, and hands on the trailers that the app has set meanwhile.
func (f *Filter) release() (err error) {
	f.sendHeader()
	if len(f.answer.Start) > 0 {
		_, err = f.inner.Write(f.answer.Start)
	}
	declared := strings.ToLower(strings.Join(f.aside.Values("Trailer"), ","))
	for name, values := range f.aside {
		if strings.HasPrefix(name, http.TrailerPrefix) || strings.Contains(declared, strings.ToLower(name)) {
			f.inner.Header()[name] = values
		}
	}
	f.aside = nil
	return err
}
