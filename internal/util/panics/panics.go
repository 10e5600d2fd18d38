// Package panics keeps a fault in one piece of work from ending the proxy.
package panics

import "fmt"

// AsError calls work, and returns a panic in it as an error.
func AsError(work func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic: %v", cause)
		}
	}()
	return work()
}
