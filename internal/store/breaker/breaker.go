// Package breaker remembers that a service is down, so that requests do not each
// wait to find that out. Its owner probes the service in the background.
package breaker

import (
	"fmt"

	"go.uber.org/atomic"
	"go.uber.org/zap"
)

// Breaker is safe for concurrent use. It logs each change, and nothing in between.
type Breaker struct {
	service, meanwhile string
	logger             func() *zap.Logger
	cause              atomic.Error
}

// New returns a breaker for a service that is taken to be up. meanwhile tells an
// operator what happens while it is not.
func New(service, meanwhile string, logger func() *zap.Logger) *Breaker {
	return &Breaker{service: service, meanwhile: meanwhile, logger: logger}
}

// Trouble returns why the service is not being used, if it is not.
func (b *Breaker) Trouble() error { return b.cause.Load() }

// Trip notes a failure, if err is one, and returns it.
func (b *Breaker) Trip(err error) error {
	if err == nil {
		return nil
	}
	cause := fmt.Errorf("%s is unavailable: %w", b.service, err)
	if b.cause.Swap(cause) == nil {
		b.logger().Error(b.service+" is unavailable; "+b.meanwhile, zap.Error(err))
	}
	return cause
}

// Reset notes that a probe has succeeded.
func (b *Breaker) Reset() {
	if b.cause.Swap(nil) != nil {
		b.logger().Info(b.service + " is back")
	}
}
