package refusal

import (
	"context"
	"io"
	"net/http"
	"net/netip"

	"github.com/riskgate/caddy-riskgate/internal/client/purpose"
	"github.com/riskgate/caddy-riskgate/internal/proof/challenge"
	"github.com/riskgate/caddy-riskgate/internal/proof/page"
	"github.com/riskgate/caddy-riskgate/internal/scan/spool"
)

// A form that is refused for now goes back to its sender inside the page, which sends it again. So
// nothing is kept between requests, and any node can take the second. Browsers read no answer until
// they have sent the whole request, so the body is in memory until the page has gone out.
//
// A page that has no copy has the browser repeat the request from its own. So whoever uses up the
// room causes others a browser's question at worst, and no loss.

const (
	// Small forms have room of their own, so that uploads cannot take it from logins.
	maxSmallForm = 64 << 10
	maxDiscarded = 1 << 30
)

var smallForms, largeForms = spool.InMemory(32 << 20), spool.InMemory(96 << 20)

type servesForm func(http.ResponseWriter, *page.Form) error

// planResume is [challenge.PlanResume], but never repeats a form that the app has had.
func (f *Refusal) planResume(r *http.Request) challenge.Resume {
	resume := challenge.PlanResume(r)
	if resume.Action == challenge.Replay && f.HasReachedApp {
		return challenge.Resume{Action: challenge.Resend}
	}
	return resume
}

// withForm returns what serves a page, with a copy of the request's form if the page is to replay it and there is room.
func (f *Refusal) withForm(r *http.Request, resume challenge.Resume, serve servesForm) func(http.ResponseWriter) error {
	addr := f.Client.Addr
	return func(w http.ResponseWriter) error {
		if purpose.IsRead(r) {
			return serve(w, nil)
		}
		ctx, release := context.WithCancel(context.WithoutCancel(r.Context()))
		defer release()
		if resume.Action == challenge.Replay {
			if held := hold(ctx, w, r, addr); held != nil {
				return serve(w, held)
			}
		}
		release()
		// Firefox and WebKit show an error, and not the page, if it comes before they have sent everything.
		if r.ContentLength <= maxDiscarded {
			spool.Discard(r.Body, maxDiscarded, spool.Interrupter(w))
		}
		return serve(w, nil)
	}
}

// hold keeps a request's body until ctx ends. It returns nil unless it has all of it.
func hold(ctx context.Context, w http.ResponseWriter, r *http.Request, from netip.Addr) *page.Form {
	// Another proxy that keeps the body to itself leaves its length or its type unknown.
	if r.ContentLength < 0 || r.ContentLength > challenge.MaxReplaySize || r.Header.Get("Content-Type") == "" {
		return nil
	}
	store := largeForms
	if r.ContentLength <= maxSmallForm {
		store = smallForms
	}
	file, err := store.Save(ctx, r.Body, r.ContentLength, spool.Sender{Addr: from, Interrupt: spool.Interrupter(w)})
	if err != nil || file.Size() != r.ContentLength {
		return nil
	}
	return &page.Form{
		ContentType: r.Header.Get("Content-Type"),
		Size:        int(file.Size()),
		CopyTo:      func(out io.Writer) error { return file.SendBack(out, w) },
	}
}
