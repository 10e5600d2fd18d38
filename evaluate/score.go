package evaluate

// Correlated signals share a cap. With the default thresholds, the first keeps a
// VPN in a datacenter from being challenged, and the second keeps any amount of
// doubt from being blocked. A cap is never less than its heaviest signal, so an
// operator's weight always takes effect.
const (
	networkCap = 40
	doubtCap   = 75
)

// Weights overrides the default weights of signals.
type Weights map[Signal]int

// Term is one part of a score: a signal, or an adjustment.
type Term struct {
	Signal      Signal // empty for an adjustment
	Value       int
	Description string
}

// Score is a sum of terms. Higher is riskier.
type Score struct {
	Terms []Term
	// Total is the sum. It may lie outside 0 to 100 until a policy has settled it.
	Total int
	// FromNetwork is by how much the total would be lower without the address.
	FromNetwork int
}

// Add appends a term.
func (s *Score) Add(term Term) {
	s.Terms = append(s.Terms, term)
	s.Total += term.Value
}

// Score weighs the evidence.
func (r *Result) Score(weights Weights) Score {
	var score Score
	var sum, heaviest [network + 1]int
	for _, finding := range r.Findings {
		info := signals[finding.Signal]
		weight, overridden := weights[finding.Signal]
		if !overridden {
			weight = info.Weight
		}
		if finding.Severe {
			weight *= 2
		}
		description := info.Description
		if finding.Note != "" {
			description += ": " + finding.Note
		}
		score.Add(Term{finding.Signal, weight, description})
		sum[info.group] += weight
		heaviest[info.group] = max(heaviest[info.group], weight)
	}

	address := min(sum[network], max(networkCap, heaviest[network]))
	if address < sum[network] {
		score.Add(Term{Value: address - sum[network], Description: "Signals about the address share a cap"})
	}
	doubt := min(address+sum[doubtful], max(doubtCap, heaviest[network], heaviest[doubtful]))
	if doubt < address+sum[doubtful] {
		score.Add(Term{Value: doubt - address - sum[doubtful], Description: "Signals that a real person can raise share a cap"})
	}
	score.FromNetwork = doubt - min(sum[doubtful], max(doubtCap, heaviest[doubtful]))
	return score
}
