package shieldlabs

import (
	"bytes"
	"errors"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/internal/site"
)

func FuzzFindPath(f *testing.F) {
	const key = "hunter2hunter2"
	sites := site.NewRegistry(time.Now)
	if err := errors.Join(sites.Declare("a.test", site.Settings{}), sites.DeclareKey("a.test", key)); err != nil {
		f.Fatal(err)
	}
	f.Add("", "a.test", "history/ip/192.0.2.1")
	f.Add("api", "a.test:443", "profile")
	f.Add("%zz", "typo.test", "x/../callback")
	f.Fuzz(func(t *testing.T, folder, domain, rest string) {
		folder = strings.NewReplacer(":", "", "/", "", "%3", "").Replace(folder)
		unescaped, _ := url.PathUnescape(folder)
		if strings.Contains(unescaped, ":") || strings.Contains(strings.Join([]string{folder, unescaped, domain, rest}, " "), key) {
			return // Only the first credential in a path is looked for.
		}
		for _, colon := range []string{":", "%3A", "%3a"} {
			path := strings.TrimSuffix("/"+folder, "/") + "/" + url.PathEscape(domain) + colon + key + "/" + rest
			if got, ok := FindPath(path, sites, false); !ok || !got.Certain || strings.Contains(got.Redacted, key) || got.Route != "/"+rest || got.AtRoot != (folder == "") {
				t.Errorf("%q: %+v, %t", path, got, ok)
			}
		}
	})
}

func FuzzParseQuery(f *testing.F) {
	f.Add("ip/::ffff:192.0.2.1/", "limit=100&decision=BLOCK&since=2030-01-01&until=2030-01-02T00:00:00+01:00")
	f.Add("user_hid/a%2Fb", "limit=101&until=1900000000&cursor=01b8dac5-b400-7800-8000-000000000001")
	f.Add("device_id/01B8DAC5-B400-7800-8000-000000000001", "limit=0")
	f.Add("email/x", "since=soon")
	f.Fuzz(func(t *testing.T, path, rawQuery string) {
		parameters, _ := url.ParseQuery(rawQuery)
		query, status, err := ParseQuery(path, parameters)
		if err != nil {
			if status != http.StatusBadRequest && status != http.StatusNotFound {
				t.Errorf("status %d for %v", status, err)
			}
			return
		}
		if query.Limit < 1 || query.Limit > 100 || query.Site != "" || query.Value == "" {
			t.Errorf("%+v", query)
		}
		if again, _, err := ParseQuery(string(query.By)+"/"+url.PathEscape(query.Value), parameters); err != nil || again != query {
			t.Errorf("%+v came back as %+v, %v", query, again, err)
		}
		parameters.Del("cursor")
		if first, _, _ := ParseQuery(path, parameters); first.Before != uuid.Nil && (query.Before == uuid.Nil || bytes.Compare(query.Before[:], first.Before[:]) > 0) {
			t.Errorf("the cursor moved the end from %s to %s", first.Before, query.Before)
		}
	})
}
