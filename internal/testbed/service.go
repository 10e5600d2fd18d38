//go:build unix

package testbed

import (
	"os"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"testing"
)

// Service is a server process that a test can kill, freeze and start again.
type Service struct {
	Port string

	t       testing.TB
	command func() *exec.Cmd
	ready   string // what its log says once it serves
	process *os.Process
	exited  chan struct{}
	log     Buffer
}

func (s *Service) begin() *Service {
	s.t.Cleanup(func() {
		s.Kill()
		if log := s.log.String(); s.t.Failed() {
			s.t.Logf("the log of the server on port %s ends:\n%s", s.Port, log[max(len(log)-1000, 0):])
		}
	})
	s.Run()
	return s
}

// Run starts the process and waits until it serves.
func (s *Service) Run() {
	s.t.Helper()
	before, running := len(s.log.String()), false
	Eventually(s.t, "the server on port "+s.Port, func() bool {
		select {
		case <-s.exited: // After a kill, PostgreSQL refuses to start until its old processes are gone.
			running = false
		default:
		}
		if !running {
			command, exited := s.command(), make(chan struct{})
			command.Stdout, command.Stderr = &s.log, &s.log
			Must(s.t, command.Start())
			s.process, s.exited, running = command.Process, exited, true
			go func() { _ = command.Wait(); close(exited) }()
		}
		return strings.Contains(s.log.String()[before:], s.ready)
	})
}

// Kill ends it with no chance to clean up.
func (s *Service) Kill() {
	if s.process != nil {
		s.signal(syscall.SIGKILL)
		<-s.exited
		s.process = nil
	}
}

// Freeze leaves its connections open and unanswered.
func (s *Service) Freeze() { s.signal(syscall.SIGSTOP) }

// Thaw lets it go on.
func (s *Service) Thaw() { s.signal(syscall.SIGCONT) }

// signal reaches its children too. PostgreSQL's are in process groups of their own.
func (s *Service) signal(signal syscall.Signal) {
	if s.process.Signal(syscall.SIGSTOP) != nil { // so that it starts and reaps none meanwhile
		return
	}
	children, _ := exec.Command("pgrep", "-P", strconv.Itoa(s.process.Pid)).Output() // It fails if there are none.
	for child := range strings.FieldsSeq(string(children)) {
		if pid, err := strconv.Atoi(child); err == nil {
			_ = syscall.Kill(pid, signal)
		}
	}
	_ = s.process.Signal(signal)
}

// StartRedis runs a Redis that keeps nothing on disk, with further lines of config. In
// them, $PORT is its port and $TLS sets up TLS there, with the test certificate.
func StartRedis(t testing.TB, lines ...string) *Service {
	s, program := &Service{t: t, Port: FreePort(), ready: "Ready to accept connections"}, Program(t, "redis-server", "redis-server", "valkey-server")
	text := "bind 127.0.0.1\nport $PORT\nsave \"\"\ndir " + t.TempDir() + "\n" + strings.Join(lines, "\n") + "\n"
	if strings.Contains(text, "$TLS") {
		c := certificate(t)
		text = strings.ReplaceAll(text, "$TLS", "port 0\ntls-port $PORT\ntls-cert-file "+c.certFile+"\ntls-key-file "+c.keyFile+"\ntls-ca-cert-file "+c.authorityFile)
	}
	args := []string{WriteFile(t, "redis.conf", strings.ReplaceAll(text, "$PORT", s.Port))}
	if strings.Contains(text, "sentinel monitor") {
		args, s.ready = append(args, "--sentinel"), "+monitor"
	}
	s.command = func() *exec.Cmd { return exec.Command(program, args...) }
	return s.begin()
}

// RedisURL is for a Redis with no password.
func (s *Service) RedisURL() string { return "redis://127.0.0.1:" + s.Port }
