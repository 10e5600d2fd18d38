//go:build image && linux

package e2e

import (
	"cmp"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

// loadedImage is the one that RISKGATE_IMAGE names, with a volume. Its containers share the test's
// network, as with Docker's host networking.
type loadedImage struct {
	t               *testing.T
	storage, volume string
	config          imageConfig
}

type imageConfig struct {
	Entrypoint, Cmd []string
	Healthcheck     struct{ Test []string }
}

func loadImage(t *testing.T) *loadedImage {
	if interfaces, _ := net.Interfaces(); slices.ContainsFunc(interfaces, func(i net.Interface) bool {
		return i.Flags&net.FlagUp != 0 && i.Flags&net.FlagLoopback == 0
	}) {
		t.Fatal("this test listens on the usual ports, so it needs a network of its own: run make check-dist")
	}
	i := &loadedImage{t: t, storage: t.TempDir(), volume: filepath.Join(t.TempDir(), "volume")}
	i.output(i.buildah("from", "--name", "gate", "docker-archive:"+os.Getenv("RISKGATE_IMAGE")))
	type inspection struct{ Docker struct{ Config imageConfig } }
	i.config = decode[inspection](t, i.output(i.buildah("inspect", "gate"))).Docker.Config
	// Docker starts a volume as a copy of the image's folder, with its owner.
	i.output(exec.Command("cp", "-a", i.output(i.buildah("mount", "gate"))+"/data", i.volume))
	return i
}

func (i *loadedImage) buildah(args ...string) *exec.Cmd {
	storage := []string{"--root", i.storage + "/images", "--runroot", i.storage + "/run", "--storage-driver", "vfs"}
	return exec.Command("buildah", append(storage, args...)...)
}

func (i *loadedImage) output(command *exec.Cmd) string {
	i.t.Helper()
	var problems strings.Builder
	command.Stderr = &problems
	output, err := command.Output()
	if err != nil {
		i.t.Fatalf("%v: %v\n%s", command, err, &problems)
	}
	return strings.TrimSpace(string(output))
}

func (i *loadedImage) command(options []string, args ...string) *exec.Cmd {
	run := []string{"run", "--isolation", "chroot", "--volume", i.volume + ":/data"}
	return i.buildah(slices.Concat(run, options, []string{"gate", "--"}, args)...)
}

// container is the image's own command, running.
type container struct {
	buildah *exec.Cmd
	log     testbed.Buffer
	pid     int // Caddy's, under buildah's processes
}

func (i *loadedImage) start(options ...string) *container {
	options = append(options, "--env", "RISKGATE_RESOLVERS=off")
	c := &container{buildah: i.command(options, slices.Concat(i.config.Entrypoint, i.config.Cmd)...)}
	c.buildah.Stdout, c.buildah.Stderr = &c.log, &c.log
	must(i.t, c.buildah.Start())
	i.t.Cleanup(func() {
		c.stop()
		if i.t.Failed() {
			i.t.Log(c.log.String())
		}
	})
	testbed.Eventually(i.t, "the container to start", func() bool { return strings.Contains(c.log.String(), "That link works once") })
	for pid := c.buildah.Process.Pid; pid > 0; {
		child, _ := exec.Command("pgrep", "-P", strconv.Itoa(pid)).Output() // It fails if there is none.
		c.pid = pid
		pid, _ = strconv.Atoi(strings.TrimSpace(string(child)))
	}
	return c
}

func (c *container) stop() (exitCode int) {
	if c.buildah.ProcessState == nil {
		_ = syscall.Kill(cmp.Or(c.pid, c.buildah.Process.Pid), syscall.SIGTERM)
		_ = c.buildah.Wait()
	}
	return c.buildah.ProcessState.ExitCode()
}

func TestTheImage(t *testing.T) {
	image, client := loadImage(t), testbed.New(t, config{})
	to := "--env=RISKGATE_TO=" + client.App.Address
	healthCheck := image.config.Healthcheck.Test[1:]

	first := image.start(to, "--env=RISKGATE_LISTEN=80")
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", first.pid))
	must(t, err)
	contains(t, "the process", string(status), "Name:\tcaddy", "Uid:\t65532\t65532", "CapEff:\t0000000000000400")
	listeners := image.output(exec.Command("ss", "-Hltn"))
	contains(t, "the listeners", listeners, ":80 ", "127.0.0.1:8787 ", "127.0.0.1:2019 ")
	equal(t, "a browser", client.Get("http://site.test:80/", chrome).Outcome(), "app")
	blocked := client.Get("http://site.test:80/", curl)
	equal(t, "curl", blocked.Outcome(), "block")
	image.output(image.command(nil, healthCheck...))
	image.output(image.command(nil, "caddy", "riskgate", "export", "/tmp/backup.jsonl.gz"))
	equal(t, "the version", image.output(image.command(nil, "caddy", "riskgate", "version")), os.Getenv("RISKGATE_VERSION"))
	equal(t, "the exit code", first.stop(), 0)
	lacks(t, "the log", first.log.String(), `"level":"error"`, "ERROR")
	equal(t, "the health check passes on a stopped server", image.command(nil, healthCheck...).Run() == nil, false)

	image.start(to, "--cap-drop=all")
	equal(t, "a browser, with no capabilities", client.Get("http://site.test:8080/", chrome).Outcome(), "app")
	explain := image.command(nil, "caddy", "riskgate", "explain", blocked.RequestID())
	contains(t, "history, in another container on the volume", image.output(explain), "Blocked")
}
