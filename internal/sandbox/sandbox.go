// Package sandbox runs work on untrusted input in a child process of this binary, so
// that a panic, a stack overflow, an endless loop or a huge allocation ends only the child.
package sandbox

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"sync/atomic"
	"time"
)

// The limits of one run.
const (
	MaxMemory = 512 << 20
	Timeout   = 15 * time.Second

	maxWaiting, maxOutput = 64, 8 << 20
	exitMemory            = 3
	marker                = "riskgate-sandbox"
)

// Why a run gave no result.
var (
	ErrBusy    = errors.New("too many scans are waiting")
	ErrMemory  = errors.New("reading it takes too much memory")
	ErrTimeout = errors.New("reading it takes too long")
	ErrCrashed = errors.New("it is malformed in a way that stops the parser")
)

// Serve does a job's work and exits, if this process was started for that. Call it from init.
func Serve(job string, work func(input []byte) []byte) {
	if len(os.Args) != 3 || os.Args[1] != marker || os.Args[2] != job {
		return
	}
	debug.SetMemoryLimit(MaxMemory * 3 / 4)
	debug.SetMaxStack(MaxMemory / 8)
	go watch()
	input, err := io.ReadAll(os.Stdin)
	if err == nil {
		_, err = os.Stdout.Write(work(input))
	}
	os.Exit(map[bool]int{false: 1}[err == nil])
}

// watch also ends a child whose parent was killed.
func watch() {
	samples := []metrics.Sample{{Name: "/memory/classes/total:bytes"}, {Name: "/memory/classes/heap/released:bytes"}}
	for started := time.Now(); time.Since(started) < 2*Timeout; time.Sleep(5 * time.Millisecond) {
		if metrics.Read(samples); samples[0].Value.Uint64()-samples[1].Value.Uint64() > MaxMemory {
			os.Exit(exitMemory)
		}
	}
	os.Exit(1)
}

// Half of the cores are left to the proxy.
var (
	slots   = make(chan struct{}, min(max(runtime.GOMAXPROCS(0)/2, 1), 4))
	waiting atomic.Int32
)

// Run returns a job's output. Any error other than this package's own is a fault of the machine.
func Run(ctx context.Context, job string, input io.Reader, timeout time.Duration) ([]byte, error) {
	defer waiting.Add(-1)
	if waiting.Add(1) > maxWaiting {
		return nil, ErrBusy
	}
	select {
	case slots <- struct{}{}:
		defer func() { <-slots }()
	case <-time.After(2 * Timeout):
		return nil, ErrBusy
	case <-ctx.Done():
		return nil, ErrBusy
	}
	program, err := os.Executable()
	if runtime.GOOS == "linux" { // This is still the running binary after an upgrade has replaced the file.
		program = "/proc/self/exe"
	} else if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	var output boundedBuffer
	child := exec.CommandContext(ctx, program, marker, job) //nolint:gosec // It is this binary.
	// The child gets none of the secrets in our environment.
	child.Env, child.Stdin, child.Stdout = []string{"GOMAXPROCS=2", "GORACE=atexit_sleep_ms=0"}, input, &output
	err = child.Run()
	switch exit, exited := errors.AsType[*exec.ExitError](err); {
	case err == nil:
		return output.buffer.Bytes(), nil
	case ctx.Err() != nil:
		return nil, ErrTimeout
	case !exited:
		return nil, fmt.Errorf("starting a scan: %w", err)
	case exit.ExitCode() == exitMemory:
		return nil, ErrMemory
	}
	return nil, ErrCrashed
}

type boundedBuffer struct{ buffer bytes.Buffer }

func (b *boundedBuffer) Write(p []byte) (int, error) {
	if b.buffer.Len()+len(p) > maxOutput {
		return 0, io.ErrShortWrite
	}
	return b.buffer.Write(p)
}
