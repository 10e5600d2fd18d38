package testbed

import (
	"bytes"
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
)

// Secret signs the passes of every Caddy that does not generate its own.
const Secret = "a secret that only tests use"

// HasRaceDetector reports whether the tests were built with it.
func HasRaceDetector() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}

// executable builds Caddy once, with the race detector if the tests have it.
// RISKGATE_CADDY names one to test in its place.
var executable = sync.OnceValues(func() (string, error) {
	if path := os.Getenv("RISKGATE_CADDY"); path != "" {
		return path, nil
	}
	path := filepath.Join(scratch, "caddy")
	args := []string{"build", "-ldflags=-w", "-o", path}
	if HasRaceDetector() {
		args = append(args, "-race")
	}
	build := exec.Command("go", append(args, "./cmd/caddy")...)
	build.Dir = Root()
	if output, err := build.CombinedOutput(); err != nil {
		return "", fmt.Errorf("building Caddy: %w\n%s", err, output)
	}
	return path, nil
})

// Config is the parts of a Caddyfile. In any of them, $PORT and $PORT2 are free
// ports, $APP is the app's address, $DIR is the test's folder, and $TLS is a
// directive that serves the test certificate.
type Config struct {
	Global   string // Caddy's global options
	Servers  string // options in the servers block
	Riskgate string // options in the riskgate block
	// Site is the directives of a site on $PORT, for any host. The app is behind them.
	Site string
	// Sites is further site blocks.
	Sites string
	// Whole is a complete Caddyfile, in place of all the above.
	Whole string

	// GeneratedSecret leaves out the secret option.
	GeneratedSecret bool
	// Bare leaves out the riskgate global option.
	Bare bool
	// DataDir defaults to a folder in $DIR.
	DataDir string
	// Resolver defaults to off.
	Resolver string
	Env      []string
}

// Caddy is a running process with an app behind it. Loopback is a trusted proxy
// only where a test says so.
type Caddy struct {
	App                *App
	Dir                string
	Port, Port2, Admin string

	t       testing.TB
	config  Config
	process *exec.Cmd
	exited  chan struct{}
	log     Buffer
}

var routineLine = regexp.MustCompile(`(?m)^\{"level":"(info|warn)","ts":[\d.]+,("msg"|"logger":"(admin|http|tls)).*\n`)

// TrustLoopback lets a test choose client addresses with X-Forwarded-For.
const TrustLoopback = "trusted_proxies static 127.0.0.1/32"

// New prepares a Caddy without starting it.
func New(t testing.TB, config Config) *Caddy {
	c := &Caddy{t: t, App: newApp(t), Dir: t.TempDir(), Port: FreePort(), Port2: FreePort(), Admin: FreePort()}
	c.Configure(config)
	t.Cleanup(func() {
		c.Kill()
		if log := c.Log(); strings.Contains(log, "DATA RACE") || strings.Contains(log, "panic") {
			t.Errorf("Caddy raced or panicked:\n%s", log)
		} else if t.Failed() {
			log = routineLine.ReplaceAllString(log, "")
			t.Logf("Caddy's log ends:\n%s", log[max(len(log)-3000, 0):])
		}
	})
	return c
}

// Start runs a Caddy until the test ends.
func Start(t testing.TB, config Config) *Caddy {
	t.Helper()
	c := New(t, config)
	c.Run()
	return c
}

// Configure writes the Caddyfile that the next command reads.
func (c *Caddy) Configure(config Config) {
	c.config = config
	text := config.Whole
	if text == "" {
		text = config.caddyfile()
	}
	tls := ""
	if strings.Contains(text, "$TLS") {
		tls = "tls " + certificate(c.t).certFile + " " + certificate(c.t).keyFile
	}
	text = strings.NewReplacer("$PORT2", c.Port2, "$PORT", c.Port, "$ADMIN", c.Admin, "$APP", c.App.Address, "$DIR", c.Dir, "$TLS", tls).Replace(text)
	Must(c.t, os.WriteFile(c.Caddyfile(), []byte(text), 0o600))
}

func (config Config) caddyfile() string {
	secret, site := fmt.Sprintf("secret %q", Secret), ""
	if config.GeneratedSecret {
		secret = ""
	}
	if config.Site != "" {
		site = ":$PORT {\n" + config.Site + "\nreverse_proxy $APP\n}"
	}
	riskgate := fmt.Sprintf("riskgate {\ndata_dir %s\nresolvers %s\n%s\n%s\n}",
		cmp.Or(config.DataDir, "$DIR/riskgate"), cmp.Or(config.Resolver, "off"), secret, config.Riskgate)
	if config.Bare {
		riskgate = ""
	}
	return fmt.Sprintf(`{
		admin 127.0.0.1:$ADMIN
		default_bind 127.0.0.1
		auto_https disable_redirects disable_certs
		persist_config off
		%s
		servers {
			%s
		}
		%s
	}
	%s
	%s
	`, config.Global, config.Servers, riskgate, site, config.Sites)
}

// Caddyfile returns the path of the config.
func (c *Caddy) Caddyfile() string { return filepath.Join(c.Dir, "Caddyfile") }

// Command prepares a caddy command in this Caddy's environment.
func (c *Caddy) Command(args ...string) *exec.Cmd {
	path, err := executable()
	Must(c.t, err)
	command := exec.CommandContext(c.t.Context(), path, args...)
	command.Dir = DemoRoot()
	command.Env = slices.Concat(os.Environ(), []string{
		"XDG_DATA_HOME=" + c.Dir, "XDG_CONFIG_HOME=" + c.Dir, "CADDY_ADMIN=127.0.0.1:" + c.Admin, "GORACE=atexit_sleep_ms=0",
	}, c.config.Env)
	return command
}

// DemoRoot is where Caddy runs and finds the examples: the checkout, or what RISKGATE_DEMO names.
func DemoRoot() string { return cmp.Or(os.Getenv("RISKGATE_DEMO"), Root()) }

// Run starts the process and waits until it serves.
func (c *Caddy) Run() {
	c.t.Helper()
	if !c.TryRun() {
		c.t.Fatal("Caddy did not start")
	}
}

// TryRun is Run for a config that may be refused.
func (c *Caddy) TryRun() (running bool) {
	c.t.Helper()
	return c.TryCommand("serving initial configuration", "run", "--config", c.Caddyfile())
}

// TryCommand is TryRun for any command that serves, and that says some text once it does.
func (c *Caddy) TryCommand(ready string, args ...string) (running bool) {
	c.t.Helper()
	before := len(c.Log())
	process, exited := c.Command(args...), make(chan struct{})
	process.Stdout, process.Stderr = &c.log, &c.log
	Must(c.t, process.Start())
	c.process, c.exited = process, exited
	go func() { _ = process.Wait(); close(exited) }()
	Eventually(c.t, "Caddy to start", func() bool {
		select {
		case <-exited:
			return true
		default:
			running = strings.Contains(c.Log()[before:], ready)
			return running
		}
	})
	return running
}

// Reload loads a config into the running process.
func (c *Caddy) Reload(config Config) {
	c.t.Helper()
	const stopped = "stopped previous server"
	before := len(c.Log())
	if response := c.TryReload(config); response.StatusCode != 200 || strings.Contains(response.Text, `"error"`) {
		c.t.Fatalf("reload: %s", response.Text)
	}
	// Until then the old admin listener may take a connection, and reset it.
	Eventually(c.t, "the old admin endpoint to stop", func() bool { return strings.Contains(c.Log()[before:], stopped) })
}

// TryReload is Reload for a config that may be refused.
func (c *Caddy) TryReload(config Config) *Response {
	c.t.Helper()
	c.Configure(config)
	text, err := os.ReadFile(c.Caddyfile())
	Must(c.t, err)
	return c.Send(Request{Method: "POST", URL: c.AdminURL("/load"), Body: string(text),
		Header: Header{"Content-Type": "text/caddyfile", "Cache-Control": "must-revalidate"}})
}

// Stop ends the process cleanly.
func (c *Caddy) Stop() { c.signal(syscall.SIGTERM) }

// Kill ends the process with no chance to clean up.
func (c *Caddy) Kill() { c.signal(syscall.SIGKILL) }

func (c *Caddy) signal(signal os.Signal) {
	if c.process != nil {
		_ = c.process.Process.Signal(signal) // It may have exited.
		<-c.exited
	}
}

// PID returns the process's id.
func (c *Caddy) PID() int { return c.process.Process.Pid }

// Log returns all that the process has written.
func (c *Caddy) Log() string { return c.log.String() }

// WaitForLog waits until the log holds some text.
func (c *Caddy) WaitForLog(text string) {
	c.t.Helper()
	Eventually(c.t, "the log to say "+text, func() bool { return strings.Contains(c.Log(), text) })
}

// Buffer takes another process's output. It is safe for concurrent use.
type Buffer struct {
	mu     sync.Mutex
	buffer bytes.Buffer
}

func (b *Buffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buffer.Write(p)
}

func (b *Buffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buffer.String()
}
