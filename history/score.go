package history

import "slices"

// passSignals are those that a policy raises for the lack of a pass or a token.
var passSignals = []string{"MissingToken", "SharedToken", "ReplayedToken", "Crowd"}

// LacksPass reports whether the score was raised for the lack of a pass or a token.
func (s *Snapshot) LacksPass() bool { return s.passTerm() >= 0 }

func (s *Snapshot) passTerm() int {
	return slices.IndexFunc(s.Signals, func(name string) bool { return slices.Contains(passSignals, name) })
}

// EvidenceScore is the score before a pass cleared it, or the lack of one raised it.
func (s *Snapshot) EvidenceScore() int {
	term := s.passTerm()
	if term < 0 && s.Event == "" && s.Decision != "challenge" { // No pass clears doubt about an account or a form.
		term = slices.IndexFunc(s.Details, func(d Detail) bool { return d.Description == "Cleared by a solved challenge" })
	}
	if term < 0 || term >= len(s.Details) {
		return s.Score
	}
	return min(max(s.Score-s.Details[term].Value, 0), 100)
}
