//go:build unix

package e2e

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

// otherProxies each run their example in front of a recipe, and make that its site.
var otherProxies = map[string]func(*recipe){
	"nginx":   func(r *recipe) { r.startNginx(testbed.Root("examples", "forward-auth")) },
	"haproxy": (*recipe).startHAProxy,
	"caddy":   (*recipe).startPlainCaddy,
	"traefik": (*recipe).startTraefik,
}

// proxyConfig reads a proxy's example, with the test's addresses in place of its own.
func (r *recipe) proxyConfig(path, port string) string {
	text, err := os.ReadFile(path)
	must(r.t, err)
	return strings.NewReplacer(":8080", ":"+port, ":9180", ":"+r.Port, ":9181", ":"+r.Port2, "127.0.0.1:9000", r.App.Address).Replace(string(text))
}

func (r *recipe) startNginx(example string) { r.startNginxWith(example, "nginx.conf") }

// startNginxWith runs one of an example's configs, with some of its texts replaced.
func (r *recipe) startNginxWith(example, file string, replacements ...string) {
	port, dir := testbed.FreePort(), r.t.TempDir()
	must(r.t, os.CopyFS(dir, os.DirFS(example)))
	text := "daemon off; master_process off; pid nginx.pid; error_log stderr warn; events {}\nhttp {\naccess_log off;\nclient_max_body_size 100m;\n"
	for _, kind := range []string{"client_body", "proxy", "fastcgi", "uwsgi", "scgi"} {
		text += kind + "_temp_path " + kind + ";\n"
	}
	text += strings.NewReplacer(replacements...).Replace(r.proxyConfig(filepath.Join(example, file), port)) + "}\n"
	must(r.t, os.WriteFile(filepath.Join(dir, "nginx.conf"), []byte(text), 0o600))
	r.runProxy(port, dir, testbed.Program(r.t, "nginx-light", "nginx", "/usr/sbin/nginx"), "-p", dir, "-c", "nginx.conf")
}

func (r *recipe) startHAProxy() {
	port, example := testbed.FreePort(), testbed.Root("examples", "forward-auth")
	file := testbed.WriteFile(r.t, "haproxy.cfg", r.proxyConfig(filepath.Join(example, "haproxy.cfg"), port))
	r.runProxy(port, example, testbed.Program(r.t, "haproxy", "haproxy", "/usr/sbin/haproxy"), "-db", "-f", file)
}

func (r *recipe) startTraefik() { r.startTraefikWith() }

func (r *recipe) startTraefikWith(flags ...string) {
	program := testbed.CondaProgram(r.t, "traefik")
	port := testbed.FreePort()
	file := testbed.WriteFile(r.t, "dynamic.yml", r.proxyConfig(testbed.Root("examples", "forward-auth", "traefik.yml"), port))
	flags = append(flags, "--entrypoints.web.address=127.0.0.1:"+port, "--providers.file.filename="+file, "--global.checknewversion=false")
	r.runProxy(port, filepath.Dir(file), program, flags...)
	testbed.Eventually(r.t, "Traefik's routes", func() bool { return r.call("GET /.riskgate/client.js", chrome, "").StatusCode == 200 })
}

func (r *recipe) startPlainCaddy() {
	port := testbed.FreePort()
	start(r.t, config{Bare: true, Sites: r.proxyConfig(testbed.Root("examples", "forward-auth", "proxy.Caddyfile"), port)})
	r.site = "http://localhost:" + port
}

func (r *recipe) runProxy(port, dir, program string, args ...string) {
	var log testbed.Buffer
	proxy := exec.CommandContext(r.t.Context(), program, args...)
	proxy.Dir, proxy.Stderr = dir, &log
	must(r.t, proxy.Start())
	r.t.Cleanup(func() {
		_ = proxy.Wait() // The test's end has killed it.
		if r.t.Failed() {
			r.t.Logf("the proxy's log:\n%s", &log)
		}
	})
	testbed.Eventually(r.t, program, func() bool {
		connection, err := net.Dial("tcp", "127.0.0.1:"+port)
		return err == nil && connection.Close() == nil
	})
	r.site = "http://localhost:" + port
}
