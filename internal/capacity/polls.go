package capacity

import "github.com/riskgate/caddy-riskgate/internal/util/media"

// polls tells a shape of long polls, which are in the app and use no worker, from a costly one.
// Time cannot: both take long. But the app answers later requests promptly while it holds all
// of the polls, and it does that for only a few of a scraper's requests.
type polls struct {
	// carried is how many the app has lately held while it answered later requests promptly.
	carried float64
	// isIdle is set while about that many are asked for. They then take no place, and are not charged.
	isIdle bool

	// promptAt is how many were in the app when one of them was last answered as quickly as ever.
	promptAt int

	// A census counts these.
	inApp, overtaken, waiting int
}

func (s *shape) noteQuick(ahead int) { s.promptAt = min(s.inApp, ahead) }

// mayBePolls is true of many requests that take longer than they did, with no more of them in the
// app. A chat that falls quiet does that, and a queue does not.
func (s *shape) mayBePolls() bool {
	return s.kind == media.Other && s.promptAt >= 8 && s.inApp <= s.promptAt+s.promptAt/4
}

func (s *shape) reviewPolls(isPrompt, isDrowning bool) {
	switch {
	case isDrowning: // Nothing else is left to cut.
		s.carried *= 0.9
	case isPrompt:
		s.carried = max(s.carried, float64(s.overtaken))
	}
	takesLong := s.kind == media.Other && (!s.isKnown() || s.usual >= 1)
	s.isIdle = takesLong && s.carried >= 1 && float64(s.inApp+s.waiting) <= 1.25*s.carried+1
	if s.isIdle {
		s.lateness = lateness{}
	}
}
