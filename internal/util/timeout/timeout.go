// Package timeout bounds the wait for work that takes no context.
package timeout

import (
	"errors"
	"time"
)

// ErrLate is Run's own error.
var ErrLate = errors.New("the store is not keeping up")

// Run stops waiting for work that a failing disk, or a library, holds up. The work goes on.
func Run(limit time.Duration, work func() error) error {
	done := make(chan error, 1)
	go func() { done <- work() }()
	select {
	case err := <-done:
		return err
	case <-time.After(limit):
		return ErrLate
	}
}
