package refusal

import (
	"net/http"

	"github.com/riskgate/caddy-riskgate/internal/client/purpose"
	"github.com/riskgate/caddy-riskgate/internal/proof/page"
)

const lockoutMessage = "Too many attempts. Retry-After says when to try again. " +
	"A browser that you have signed in with before still works."

// prepareLockout is told nothing of the account, so it cannot show whether there is one.
func (f *Refusal) prepareLockout(header http.Header, r *http.Request) Answer {
	setRetryAfter(header, f.LockedFor)
	if !purpose.IsNavigation(r) {
		return f.inJSON(http.StatusTooManyRequests, lockoutMessage)
	}
	return f.asNotice(r, page.Lockout(f.pageData(r), f.LockedFor))
}
