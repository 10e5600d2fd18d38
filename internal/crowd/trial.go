package crowd

import (
	"math"
	"slices"
	"time"
)

// A trial is a sequential test of the story that the group is people, of whom peopleAnswer answer
// a challenge in the end. Against it stand two others: that it is a crowd, and that it is a crowd
// among people. Its evidence is the logarithm of how much likelier those make what has been seen.
const (
	peopleAnswer, mixedAnswer, crowdAnswer = 0.75, 0.4, 0.15

	// At crowdEvidence, people would have been this silent once in 100,000 trials.
	crowdEvidence = 11.5
	// While one group is known to be a crowd, a second is less of a surprise.
	furtherCrowdEvidence = 7
	// Four answers reach peopleEvidence, and a crowd among people gives those now and then.
	// A thorough trial takes eleven.
	peopleEvidence, thoroughEvidence = -3, -7.5

	// answerTime is how long a slow phone takes over the default challenge.
	answerTime = 8 * time.Second
	maxSamples = 160
	// A trial that has had no arrival for abandonAfter is given up.
	abandonAfter = 30 * time.Second
)

type trial struct {
	group   Group
	started time.Time
	// isFurther is set if the site had a crowd when the trial began.
	isFurther bool
	// isThorough is set if it takes more to show that they are people.
	isThorough bool
	samples    []sample

	// share is how many of the recent arrivals the group held at the start.
	share float64
	// arrivals counts those in the group since, and misses those outside it since the last inside.
	arrivals, misses int
	lastArrival      time.Time
}

// sample is an arrival that was challenged.
type sample struct {
	*arrival
	deadline time.Duration
}

// offer counts an arrival, and reports whether the trial takes it as a sample.
func (t *trial) offer(a *arrival, slowness float64, clients *table) (taken bool) {
	if !t.group.covers(&a.Place) {
		t.misses++
		return false
	}
	t.arrivals++
	t.misses = 0
	t.lastArrival = a.At
	isRepeat := slices.ContainsFunc(t.samples, func(s sample) bool { return s.Address == a.Address })
	if isRepeat || len(t.samples) >= t.wanted(t.weigh(clients, a.At)) {
		return false
	}
	t.samples = append(t.samples, sample{a, time.Duration(float64(answerTime) * max(slowness, 1))})
	return true
}

// wanted returns how many samples the trial should have by now. It asks few while they
// may well be people, and more as the silence grows.
func (t *trial) wanted(f findings) int {
	wanted, settled := 4, len(t.samples)-f.waiting
	switch {
	case t.isCleared(f):
		return 0
	case f.evidence >= 4:
		wanted = max(20, settled+settled/2+16)
	case f.evidence >= 1.5:
		wanted = max(10, settled+settled/2+5)
	case t.isFurther, t.isThorough:
		wanted = 9
	}
	if f.waiting == 0 {
		wanted = max(wanted, len(t.samples)+2)
	}
	// In a flood, a twenty-fifth of it is enough to tell within seconds.
	return min(max(wanted, t.arrivals/25), maxSamples)
}

type findings struct {
	evidence   float64
	unanswered []*arrival
	// waiting is how many of those may yet answer.
	waiting int
}

func (t *trial) weigh(clients *table, now time.Time) (f findings) {
	var forCrowd, forMixed float64
	for _, s := range t.samples {
		if clients.get(s.Client, now).has(proved) {
			forCrowd += math.Log(crowdAnswer / peopleAnswer)
			forMixed += math.Log(mixedAnswer / peopleAnswer)
			continue
		}
		f.unanswered = append(f.unanswered, s.arrival)
		// Nobody answers in the first eighth of the time. After that, answers are taken to come evenly.
		due := min(max((8*float64(now.Sub(s.At))/float64(s.deadline)-1)/7, 0), 1)
		forCrowd += math.Log((1 - due*crowdAnswer) / (1 - due*peopleAnswer))
		forMixed += math.Log((1 - due*mixedAnswer) / (1 - due*peopleAnswer))
		if due < 1 {
			f.waiting++
		}
	}
	f.evidence = math.Log((math.Exp(forCrowd) + math.Exp(forMixed)) / 2)
	return f
}

func (t *trial) isCleared(f findings) bool {
	return f.evidence <= thoroughEvidence || f.evidence <= peopleEvidence && !t.isThorough
}

type result int

const (
	undecided result = iota
	isCrowd
	isPeople
	abandoned
	// moved means that arrivals go on, but have left the group before it could be judged.
	moved
)

func (t *trial) result(f findings, now time.Time) result {
	isFull := len(t.samples) == maxSamples && f.waiting == 0
	switch {
	case f.evidence >= crowdEvidence, (t.isFurther || isFull) && f.evidence >= furtherCrowdEvidence:
		return isCrowd
	case t.isCleared(f), isFull:
		return isPeople
	case len(t.samples) < 10 && float64(t.misses)*t.share > 12:
		return moved
	case f.waiting == 0 && now.Sub(t.lastArrival) > abandonAfter:
		return abandoned
	}
	return undecided
}
