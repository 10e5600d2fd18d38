package refusal

import (
	"cmp"
	"encoding/binary"
	"hash/crc32"
	"math"
	"net/http"
	"strconv"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/client/purpose"
	"github.com/riskgate/caddy-riskgate/internal/proof/challenge"
	"github.com/riskgate/caddy-riskgate/internal/proof/page"
	"github.com/riskgate/caddy-riskgate/policy"
)

// retry is how a refusal that is only for now is sent.
type retry struct {
	status  int
	after   time.Duration // unless the verdict knows better
	message string
}

// retries do not use 403, which crawlers take to mean that the page is gone.
var retries = map[policy.Retry]retry{
	policy.RetryUnproven: {http.StatusServiceUnavailable, 30 * time.Second, "Your identity is being checked. Try again shortly."},
	policy.RetryTooFast:  {http.StatusTooManyRequests, time.Minute, "Too many requests. Try again in a minute."},
	policy.RetryLimit:    {http.StatusTooManyRequests, time.Minute, "Too many requests. Retry-After says when to try again."},
	policy.RetryBusy:     {http.StatusServiceUnavailable, 10 * time.Second, "The site is busy. Try again shortly."},
}

// maxReloadSeconds is the longest wait after which a page reloads itself. By then its reader may have moved on.
const maxReloadSeconds = 60

func (wr *Writer) prepareRetry(header http.Header, r *http.Request, f *Refusal, how retry) Answer {
	seconds := setRetryAfter(header, cmp.Or(f.RetryAfter, how.after))
	if f.Retry == policy.RetryUnproven || !purpose.IsNavigation(r) {
		return f.inJSON(how.status, how.message)
	}

	if f.Retry == policy.RetryBusy {
		wr.keepPlace(header, &f.Client)
		// The delays differ, so that all do not come back together.
		delay := 3 + int(crc32.ChecksumIEEE([]byte(f.RequestID))%3)
		return f.asNotice(r, page.Busy(f.pageData(r), f.planRetry(header, r, delay)))
	}
	return f.asNotice(r, page.TooMany(f.pageData(r), time.Duration(seconds)*time.Second, f.planRetry(header, r, seconds)))
}

func setRetryAfter(header http.Header, wait time.Duration) (seconds int) {
	seconds = int(math.Ceil(wait.Seconds()))
	header.Set("Retry-After", strconv.Itoa(seconds))
	return seconds
}

// planRetry says how a page is to repeat its request after some seconds.
func (f *Refusal) planRetry(header http.Header, r *http.Request, seconds int) *page.Retry {
	retry := &page.Retry{Resume: f.planResume(r)}
	if seconds <= maxReloadSeconds {
		retry.Seconds = seconds
	}
	if retry.Action != challenge.Reload {
		return retry
	}
	if !f.Client.ViaOtherProxy {
		retry.Arrival = f.rememberArrival(header, r)
	}
	if retry.Seconds > 0 && f.canRefresh(retry.Resume, retry.Arrival) {
		retry.Refresh = page.Refresh(seconds, f.Client.refreshURL())
		setCookie(header, retry.Arrival) // No script sets it before a refresh.
	}
	return retry
}

// The busy page's cookie says when its URL was first asked for, so that the person keeps their
// place. It is signed for that URL, and is worth nothing for any other.
const (
	placeCookie   = "place"
	placeLifetime = 2 * time.Minute
)

func (c *Client) placeScope() string { return c.Jar.Site + " " + c.Path + "?" + c.Query }

func (wr *Writer) keepPlace(header http.Header, c *Client) {
	since := cmp.Or(wr.FirstTried(c), c.Time)
	payload := binary.BigEndian.AppendUint64(nil, uint64(since.Unix())) //nolint:gosec // It is read as signed again.
	setCookie(header, c.Jar.Cookie(placeCookie, wr.places.Sign(c.placeScope(), payload), placeLifetime).String())
}

// FirstTried returns when the client first got the busy page for this URL, or the zero Time.
func (wr *Writer) FirstTried(c *Client) time.Time {
	if len(c.Cookies) == 0 {
		return time.Time{}
	}
	for value := range c.Jar.Values(c.Cookies, placeCookie) {
		if opened, ok := wr.places.Open(c.placeScope(), value); ok && len(opened.Payload) == 8 {
			return time.Unix(int64(binary.BigEndian.Uint64(opened.Payload)), 0) //nolint:gosec // It was signed as int64.
		}
	}
	return time.Time{}
}
