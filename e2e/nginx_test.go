//go:build unix

package e2e

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/internal/proof/pass"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

const phpPass = "fastcgi_pass unix:/run/php/php-fpm.sock"

var forgedHeaders = []string{
	"Riskgate-Decision", "forged", "Riskgate-Score", "forged", "Riskgate-Request-Id", "forged",
	"Riskgate-Signals", "forged", "Riskgate-Visitor-Id", "forged", "Riskgate-Country", "forged",
}

// startPHPExample serves a script that shows what it was told. directive takes the place of the example's fastcgi_pass.
func startPHPExample(t *testing.T, directive string) *recipe {
	root := filepath.Dir(testbed.WriteFile(t, "index.php", "<?php echo json_encode($_SERVER);"))
	must(t, os.WriteFile(filepath.Join(root, "style.css"), []byte("a {}"), 0o600))
	r := startAuth(t)
	r.startNginxWith(testbed.Root("examples", "forward-auth"), "nginx-php.conf",
		"/var/www/html", root, "fastcgi_params", "/etc/nginx/fastcgi_params", phpPass, directive)
	return r
}

func TestNginxWithPHPFPM(t *testing.T) {
	r := startPHPExample(t, "fastcgi_pass "+testbed.ServeFPM(t))
	lines := []string{"GET /index.php", "GET /", "GET /a/pretty/link?p=1", "POST /comments"}
	for i, line := range lines {
		response := r.call(line, chrome.With(forgedHeaders...), "")
		lacks(t, line, response.Text, "forged")
		snapshots, told := r.History("ip/127.0.0.1"), decode[object](t, response.Text)
		equal(t, line+": snapshots so far", len(snapshots), i+1)
		equal(t, line+": what PHP is told",
			fmt.Sprintln(told["HTTP_RISKGATE_DECISION"], told["HTTP_RISKGATE_SCORE"], told["HTTP_RISKGATE_REQUEST_ID"]),
			fmt.Sprintln("allow", snapshots[0].Score, snapshots[0].RequestID))
	}
	equal(t, "a file", r.call("GET /style.css", chrome, "").Text, "a {}")
	r.expect("block", curl.With(forgedHeaders...), lines...)
	equal(t, "snapshots in all", len(r.History("ip/127.0.0.1")), 2*len(lines)+1)

	r.expect("challenge", chrome, "GET /members")
	keeper := pass.NewKeeper([]string{testbed.Secret}, nil)
	ageing := keeper.Grant(pass.Jar{Site: "localhost"}, uuid.New(), time.Hour, 0, time.Now().Add(-40*time.Minute))
	renewed := r.call("GET /members", with(ageing.Name+"="+ageing.Value), "")
	contains(t, "with a pass", renewed.Text, `"HTTP_RISKGATE_DECISION":"allow"`)
	contains(t, "its renewal, through try_files", renewed.Cookie(), "riskgate_pass=")
	equal(t, "its caching", renewed.Header.Get("Cache-Control"), "no-store")
}

// echoServer answers each connection with the bytes that it got, in a way that uwsgi and SCGI both allow.
func echoServer(t *testing.T) (address string) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for {
			connection, err := listener.Accept()
			if err != nil {
				return
			}
			got := make([]byte, 16<<10)
			n, _ := connection.Read(got) // nginx sends a request with no body in one piece.
			_, _ = fmt.Fprintf(connection, "HTTP/1.0 200 OK\r\n\r\n%s", got[:n])
			_ = connection.Close()
		}
	}()
	return listener.Addr().String()
}

func TestNginxWithUwsgiAndSCGI(t *testing.T) {
	for _, directive := range []string{"uwsgi_pass", "scgi_pass"} {
		r := startPHPExample(t, directive+" "+echoServer(t))
		sent := r.call("GET /page", chrome.With(forgedHeaders...), "").Text
		contains(t, directive, sent, "HTTP_RISKGATE_DECISION", r.History("ip/127.0.0.1")[0].RequestID.String())
		lacks(t, directive, sent, "forged")
	}
}
