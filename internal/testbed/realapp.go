//go:build unix

package testbed

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// RealApp is an application from Debian's packages, with data of its own. It makes no
// connection out, and answers under any host name.
type RealApp struct {
	*Service
	// Address is where it serves plain HTTP.
	Address string

	// root and env are a PHP app's.
	root string
	env  []string
}

// Accounts are passwords by user name.
type Accounts map[string]string

func serveApp(t testing.TB, ready string, command func(address string) *exec.Cmd) RealApp {
	s := &Service{t: t, Port: FreePort(), ready: ready}
	address := "127.0.0.1:" + s.Port
	s.command = func() *exec.Cmd { return command(address) }
	return RealApp{Service: s.begin(), Address: address}
}

func servePHP(t testing.TB, root string, env ...string) RealApp {
	php, sessions := Program(t, "php-cli", "php"), t.TempDir()
	app := serveApp(t, "started", func(address string) *exec.Cmd {
		server := exec.Command(php, "-d", "opcache.enable_cli=1", "-d", "session.save_path="+sessions, "-S", address, "-t", root)
		server.Env = append(os.Environ(), env...)
		return server
	})
	app.root, app.env = root, env
	return app
}

// FastCGI serves a PHP app from PHP-FPM too, and returns the directives that send a site's requests there.
func (a RealApp) FastCGI(t testing.TB) string {
	return "root * " + a.root + "\nphp_fastcgi " + ServeFPM(t, a.env...) + "\nfile_server\n"
}

// ServeFPM runs PHP-FPM with four workers, and returns its address.
func ServeFPM(t testing.TB, env ...string) (address string) {
	found, _ := filepath.Glob("/usr/sbin/php-fpm*") // Debian puts the version in its name.
	program := Program(t, "php-fpm", append(found, "php-fpm")...)
	return serveApp(t, "ready to handle connections", func(address string) *exec.Cmd {
		config := WriteFile(t, "fpm.conf", "[global]\nerror_log = /dev/stderr\n[www]\nlisten = "+address+
			"\npm = static\npm.max_children = 4\nclear_env = no\n"+
			"php_value[post_max_size] = 64M\nphp_value[upload_max_filesize] = 64M\nphp_value[session.save_path] = "+t.TempDir()+"\n")
		server := exec.Command(program, "--nodaemonize", "--force-stderr", "--allow-to-run-as-root", "--fpm-config", config)
		server.Env = append(os.Environ(), env...)
		return server
	}).Address
}

// copyInstalled copies a package's folder, with the files that it links to.
func copyInstalled(t testing.TB, debianPackage, from, to string) {
	t.Helper()
	if _, err := os.Stat(from); err != nil {
		Missing(t, from+" (Debian package "+debianPackage+")")
	}
	run(t, exec.Command("cp", "-RL", from+"/.", to))
}

func run(t testing.TB, command *exec.Cmd) {
	t.Helper()
	if output, err := command.CombinedOutput(); err != nil {
		t.Fatalf("%s: %v\n%s", command.Path, err, output)
	}
}

func writeIn(t testing.TB, dir, name, content string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	Must(t, os.MkdirAll(filepath.Dir(path), 0o700))
	Must(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func (a Accounts) json(t testing.TB) string {
	text, err := json.Marshal(a)
	Must(t, err)
	return string(text)
}
