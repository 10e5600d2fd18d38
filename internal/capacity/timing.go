package capacity

import (
	"slices"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/util/media"
)

const (
	// One in instantShare of a shape's instant answers is heeded, so that a cache's hits do not hide its misses.
	instantShare = 16
	// What is usual is too uncertain to be called the best until there have been firstAnswers.
	firstAnswers = 8
	// unknownCost is what a request is taken to cost before its like has been answered, in seconds.
	unknownCost = 0.25
	// A wait of under lateMargin is not worth a limit. Under a limit, slowMargin is the aim.
	lateMargin, slowMargin = 0.25, 0.1
)

// timing is how long a shape takes when it has not been queueing. Times are in seconds.
//
// An answer that is as quick as ever shows that the app can hold as many requests as it then did.
// A slower one is learned from only if the app held no more than that. So what is usual follows
// a deploy, and does not follow a queue, however slowly that grows.
type timing struct {
	times   [32]float32
	learned int
	// trusted leaves out the answers that were in doubt.
	trusted int
	// usual is what three in four take at most, and best the least that that has been.
	usual, best float64
	// safe is how many requests the app is known to hold without this shape waiting.
	safe     float64
	instants int
	// lateInARow counts the answers that were late though they cannot have queued.
	lateInARow int
	kind       media.Kind
}

func (t *timing) isKnown() bool { return t.learned > 0 }

func (t *timing) isYoung() bool { return t.trusted < 16 }

func (t *timing) likelyCost() float64 {
	if !t.isKnown() {
		return unknownCost
	}
	return max(t.usual, instant.Seconds())
}

// isLate is what starts a limit, and isSlow what lowers it.
func (t *timing) isLate(seconds float64) bool { return t.isKnown() && seconds > 2*t.usual+lateMargin }
func (t *timing) isSlow(seconds float64) bool { return t.isKnown() && seconds > 1.5*t.usual+slowMargin }

func (t *timing) isQuick(seconds float64) bool { return !t.isKnown() || seconds <= 1.1*t.best+0.002 }

// heeds reports whether an answer is to count.
func (t *timing) heeds(took time.Duration) bool {
	if took >= instant {
		return true
	}
	t.instants++
	return t.instants%instantShare == 1
}

// learn takes in an answer that may have queued. The doubt is set while that is likely.
func (t *timing) learn(seconds float64, ahead int, isInDoubt bool) {
	level, isQuick := float64(ahead), t.isQuick(seconds)
	switch {
	case isQuick && level <= t.safe:
		t.safe -= (t.safe - level) / 16
	case isQuick && !isInDoubt:
		t.safe = min(t.safe+1+t.safe/8, level)
	case !isInDoubt && level > t.safe+0.5:
		return
	}
	if isInDoubt {
		// Only a time that was learned in a queue can change now. A cache's hits must not lower it.
		if t.isKnown() && seconds > t.usual/2 {
			seconds = t.usual
		}
		t.trusted--
	}
	t.add(seconds)
}

// learnUnqueued takes in an answer that cannot have queued.
func (t *timing) learnUnqueued(seconds float64, ahead int) {
	if level := float64(ahead); level < t.safe && t.safe > 4 { // The app has not had to hold that many lately.
		t.safe -= (t.safe - level) / 16
	}
	t.lateInARow++
	if !t.isLate(seconds) {
		t.lateInARow = 0
	}
	if t.lateInARow >= 3 {
		t.restart(seconds)
		return
	}
	t.add(seconds)
	t.best += (min(t.usual, max(seconds, t.best)) - t.best) / 8
}

func (t *timing) add(seconds float64) {
	t.times[t.learned%len(t.times)] = float32(seconds)
	t.learned++
	t.trusted++
	sorted := t.times
	known := sorted[:min(t.learned, len(sorted))]
	slices.Sort(known)
	t.usual = float64(known[len(known)*3/4])
	if t.learned <= firstAnswers || t.usual < t.best {
		t.best = t.usual
	}
}

// restart forgets what was usual, for an app that has become slower.
func (t *timing) restart(seconds float64) {
	t.learned, t.lateInARow = 0, 0
	t.add(seconds)
}
