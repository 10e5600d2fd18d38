package kv

import (
	"fmt"
	"runtime/debug"

	"go.uber.org/zap"
)

// fail takes the store out of service. It never returns, because Pebble can neither
// go on nor be unwound.
func (d *patientDisk) fail(cause error) {
	failure := fmt.Errorf("the store has failed, and needs a restart: %w", cause)
	if d.failure.CompareAndSwap(nil, failure) {
		d.logger().Error("a store is out of service", zap.Error(failure))
		close(d.broken)
	}
	select {}
}

// unlessBroken waits for work, or for the store to fail. Work has its own goroutine,
// since fail may park it, or park one that it waits for.
func (d *patientDisk) unlessBroken(work func() error) error {
	if err := d.failure.Load(); err != nil {
		return err
	}
	var err error
	var panicked string
	done := make(chan struct{})
	go func() {
		defer close(done)
		defer func() {
			if value := recover(); value != nil {
				panicked = fmt.Sprintf("%v\n\n%s", value, debug.Stack())
			}
		}()
		err = work()
	}()
	select {
	case <-done:
		if panicked != "" {
			panic(panicked) // here, where an HTTP server can recover from it
		}
		return err
	case <-d.broken:
		return d.failure.Load()
	}
}
