package simulation

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/internal/client/visitor"
	"github.com/riskgate/caddy-riskgate/internal/crowd"
	"github.com/riskgate/caddy-riskgate/internal/proof/pass"
	"github.com/riskgate/caddy-riskgate/internal/site"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

var (
	ownForm = testbed.Chrome.With("Sec-Fetch-Site", "same-origin")
	ownCall = testbed.Fetch.With("Sec-Fetch-Site", "same-origin")
	// An editor's calls carry a token against cross-site requests.
	editorCall = ownCall.With("X-Xsrftoken", "1")
)

// with does something whose requests have a method.
func (w *world) with(method string, do func()) {
	w.method = method
	do()
	w.method = ""
}

// scrapedWorld has a crowd that has been found, or is under crowd on.
func (f *figures) scrapedWorld(mode crowd.Mode) *world {
	w := f.world()
	w.force(mode)
	w.stream(5, time.Hour, w.newScraper().scrape)
	w.run(3 * time.Minute)
	f.states(w, crowd.Active)
	return w
}

// startEditors has a person save from a new address every few seconds, and counts the saves that fail.
func (w *world) startEditors() (failed *int) {
	failed = new(int)
	w.repeat(3*time.Second, func() {
		c, file := w.newClient(w.anyAddress()), fmt.Sprint("/api/contents/notes?", w.random.Uint32())
		isSaved := c.gets(file, editorCall)
		w.with(http.MethodPut, func() { isSaved = c.gets(file, editorCall) && isSaved })
		if !isSaved {
			*failed++
		}
	})
	return failed
}

func TestAWriteFromANewAddressIsNotRefused(t *testing.T) {
	for _, mode := range []crowd.Mode{crowd.Auto, crowd.On} {
		scene(t, string(mode), func(f *figures) {
			w := f.scrapedWorld(mode)
			saves, refused, foreign := w.startEditors(), 0, 0
			post := func(target string, header testbed.Header) (isIn bool) {
				w.with(http.MethodPost, func() { isIn = w.newClient(w.anyAddress()).gets(target, header) })
				return isIn
			}
			w.repeat(4*time.Second, func() {
				if !post(w.anyPage(), ownForm) || !post("/api"+w.anyPage(), ownCall) {
					refused++
				}
				if post(w.anyPage(), ownForm.With("Sec-Fetch-Site", "cross-site")) {
					foreign++
				}
			})
			w.run(10 * time.Minute)
			f.none("saves that fail", *saves)
			f.none("posts that are refused", refused)
			f.none("other sites' forms that get in", foreign)
		})
	}
}

func TestACrowdCannotPostItsWayIn(t *testing.T) {
	const minutes = 10
	for _, test := range []struct {
		name, folder string
		header       testbed.Header
		perMinute    float64
	}{
		{"forms", "", ownForm, 34}, {"calls for pages", "", ownCall, 34}, {"calls for data", "/api", ownCall, 316},
	} {
		scene(t, test.name, func(f *figures) {
			w := f.scrapedWorld(crowd.Auto)
			saves, posted, read := w.startEditors(), 0, 0
			w.stream(25, minutes*time.Minute, func() {
				c := w.newClient(w.anyAddress())
				var answer *httptest.ResponseRecorder
				w.with(http.MethodPost, func() { answer = c.request(test.folder+w.anyPage(), test.header) })
				if answer.Code != http.StatusOK {
					return
				}
				posted++
				// A page and then something more is how a stranger would show itself a browser.
				c.fetchLink(answer)
				c.gets(fmt.Sprint("/static/", w.random.Uint32()), image)
				if c.gets(w.anyPage(), testbed.Chrome) {
					read++
				}
			})
			w.run(minutes * time.Minute)
			f.atMost("posts a minute that get in, of 1,500", float64(posted)/minutes, test.perMinute)
			f.none("pages that they open afterwards", read)
			f.none("saves that fail meanwhile", *saves)
		})
	}

	scene(t, "on a calm site", func(f *figures) {
		w := f.world()
		w.method = http.MethodPost
		s := w.newScraper()
		s.header = ownForm
		w.stream(25, minutes*time.Minute, s.scrape)
		w.run(minutes * time.Minute)
		f.states(w, crowd.Active)
		f.atMost("percent that get in after two minutes", s.shareAfter(2*time.Minute), 2.5)
	})
}

func TestABrowserThatHasLoggedInIsNoStranger(t *testing.T) {
	devices := visitor.NewRegistrar([]string{testbed.Secret})
	device := devices.DeviceCookie(pass.Jar{Site: site.Default}, uuid.New())
	for _, mode := range []crowd.Mode{crowd.Auto, crowd.On} {
		scene(t, string(mode), func(f *figures) {
			w := f.scrapedWorld(mode)
			sent, admitted, vouchedFor := 0, 0, 0
			readFromANewAddress := func() {
				c := w.newClient(w.anyAddress())
				c.cookies[device.Name] = device.Value
				sent++
				page := c.request(w.anyPage(), testbed.Chrome)
				c.fetchLink(page)
				if page.Code == http.StatusOK && c.gets(fmt.Sprint("/static/", w.random.Uint32()), image) {
					admitted++
				}
				clear(c.cookies)
				if c.gets(w.anyPage(), testbed.Chrome) {
					vouchedFor++
				}
			}
			w.stream(0.1, 10*time.Minute, readFromANewAddress)
			w.run(10 * time.Minute)
			f.none("a person's pages that are refused", sent-admitted)

			admitted = 0
			w.stream(10, 10*time.Minute, readFromANewAddress)
			w.run(10 * time.Minute)
			f.atMost("pages in ten minutes for a crowd that shares the cookie", float64(admitted), 401)
			f.none("addresses that get in without it afterwards", vouchedFor)
		})
	}
}
