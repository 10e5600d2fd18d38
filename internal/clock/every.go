package clock

import "time"

// Every does some work after each interval, until stop is closed.
func Every(stop <-chan struct{}, interval time.Duration, work func()) {
	for tick := time.Tick(interval); ; {
		select {
		case <-stop:
			return
		case <-tick:
			work()
		}
	}
}
