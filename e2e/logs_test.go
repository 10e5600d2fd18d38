//go:build unix

package e2e

import (
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

// Only site.test uses Riskgate. Caddy sets up the blocks in the order of their hosts' length,
// so one of the others comes before it and one after. $PORT2 only redirects to HTTPS.
const loggedSites = `{
	debug
	admin 127.0.0.1:$ADMIN
	default_bind 127.0.0.1
	persist_config off
	auto_https disable_certs
	http_port $PORT2
	https_port $PORT
	servers {
		log_credentials
	}
	riskgate {
		data_dir $DIR/riskgate
		resolvers off
		sink embedded
		sink log
		` + twoTenants + `
	}
}
(plain) {
	$TLS
	log
	log_append asked {uri}
	handle_path /files/* {
		root $DIR
		file_server
	}
	reverse_proxy /down/* 127.0.0.1:$DOWN
	reverse_proxy /php/* 127.0.0.1:$DOWN {
		transport fastcgi
	}
	reverse_proxy $APP
}
other.test {
	import plain
}
site.test {
	$TLS
	log {
		output file $DIR/access.log
		format filter {
			request>headers>X-Forwarded-For ip_mask 16 32
		}
	}
	riskgate
	riskgate_api
}
a.test {
	import plain
}`

func TestNoKeyReachesALogOnAnyRoute(t *testing.T) {
	c := start(t, config{Whole: strings.ReplaceAll(loggedSites, "$DOWN", testbed.FreePort())})
	made := (&server{t: t, Caddy: c}).addKey("site.test", "{}").Secret
	via := c.Transport()
	via.TLSClientConfig.ServerName = "site.test" // The certificate does not name every host.
	statuses := map[int]bool{}
	for _, root := range []string{
		"http://site.test:" + c.Port2, "https://site.test:" + c.Port, "https://other.test:" + c.Port,
		"https://a.test:" + c.Port, "https://unknown.test:" + c.Port,
	} {
		for _, folder := range []string{"", "/files", "/down", "/php"} {
			for _, secret := range []string{key, olderKey, made} {
				escaped := url.PathEscape(secret)
				for path, h := range map[string]header{
					"/site.test:" + escaped + "/profile":           curl,
					"/site.test/" + escaped + "/profile":           curl,
					"/v1/verify?secret=" + url.QueryEscape(secret): curl,
					"/v1/email/check":                              curl.With("x-api-key", secret+"x"),
					"/v1/scan/email":                               curl.With("API-KEY", secret),
					"/v1/ip/192.0.2.1":                             curl.With("Authorization", "Bearer "+secret),
					"/linked":                                      curl.With("Referer", root+"/site.test:"+escaped+"/profile"),
				} {
					sent := request{URL: root + folder + path, Header: h.With("X-Forwarded-For", "203.0.113.9"), Via: via}
					statuses[c.Send(sent).StatusCode] = true
				}
			}
		}
	}
	for _, status := range []int{200, 308, 401, 403, 404, 502} {
		equal(t, fmt.Sprint("some answer is a ", status), statuses[status], true)
	}
	equal(t, "the header that the app gets", c.App.Last("/v1/scan/email").Header.Get("API-KEY"), made)
	via.CloseIdleConnections()
	c.Stop()

	access, err := os.ReadFile(filepath.Join(c.Dir, "access.log"))
	must(t, err)
	lacks(t, "the logs", c.Log()+string(access), "hunter2", made)
	contains(t, "the access log", string(access), `"uri":"/site.test:REDACTED/profile"`, `"Api-Key":["REDACTED"]`,
		`"status":308`, `"X-Forwarded-For":["203.0.0.0"]`)
	contains(t, "the other logs", c.Log(), `"logger":"http.log.error`, `"logger":"http.handlers.reverse_proxy"`,
		`"logger":"http.handlers.file_server"`, `"HTTP_X_API_KEY":"REDACTED"`, `"asked":"/down/site.test:REDACTED/profile"`)
}
