package capacity

import (
	"math"
	"time"
)

// demand is the work that the app has answered, at what each answer usually costs. It is in seconds a second.
type demand struct {
	recent, longRun float64
	// age is how long the long run has been, faded as it is.
	age float64
}

const recentHalfLife, longHalfLife = 2 * time.Second, 2 * time.Minute

// shortestRun is how many seconds it takes to know what is usual.
const shortestRun = 20

func (d *demand) add(seconds float64) {
	d.recent += seconds
	d.longRun += seconds
}

func (d *demand) fade(elapsed time.Duration) {
	factor := remainder(elapsed, longHalfLife)
	d.recent *= remainder(elapsed, recentHalfLife)
	d.longRun *= factor
	d.age = (d.age + min(elapsed, longHalfLife).Seconds()) * factor
}

// hasRisen is also true while there is no long run to go by.
func (d *demand) hasRisen() bool {
	return d.age < shortestRun || d.recent*math.Ln2/recentHalfLife.Seconds() > 1.4*d.longRun/d.age
}
