package content

import (
	"math"
	"math/rand/v2"
	"sync"
)

// Example is a message to learn from.
type Example struct {
	Text string
	// Label is an index into Labels.
	Label  int
	Medium Medium
}

const (
	epochs, folds = 10, 8
	learningRate  = 2.5
	smoothing     = 0.6
	// foreignWeight is what an expert makes of another medium's example.
	foreignWeight = 0.03
	// formsPrior is the share of a form's messages that its probabilities take to be unwanted.
	formsPrior = 0.2
)

// A column starts from this share of naive Bayes, which needs less data than a regression
// does. The shares were chosen by cross-validation.
var bayesShare = [columnCount]float64{1, 0.5, 0.4, 0.3, 0.3, 0.3, 0.7, 0.7, 0.7}

type sample struct {
	Example
	vector
	fold int
}

func prepare(examples []Example) (samples []sample) {
	for _, example := range examples {
		words, _ := tokens(clean(example.Text))
		samples = append(samples, sample{example, features(words), int(rowOf(extend(fnvOffset, example.Text)) % folds)})
	}
	return samples
}

// lesson is what a sample teaches a column: the answer, and how much it counts.
func (s *sample) lesson(k int) (yes bool, weight float64) {
	switch {
	case k >= firstKind:
		return s.Label == k-firstKind+1, float64(min(s.Label, 1))
	case k >= firstMedium:
		return s.Medium == Medium(k-firstMedium), 1
	case s.Medium == Medium(k-firstExpert):
		return s.Label > 0, 1
	}
	return s.Label > 0, foreignWeight
}

// column is one regression, before it is rounded into a model.
type column struct {
	bias    float64
	weights []float64
}

func (c *column) logit(text vector) float64 {
	sum := c.bias
	for _, row := range text.rows {
		sum += c.weights[row] * float64(text.values[row/blockSize])
	}
	return sum
}

func (m *Model) store(k int, c *column) {
	largest := 1e-6
	for _, weight := range c.weights {
		largest = max(largest, math.Abs(weight))
	}
	m.Bias[k], m.Scale[k] = float32(c.bias), float32(largest/math.MaxInt8)
	for row, weight := range c.weights {
		m.Weights[row][k] = int8(math.Round(weight / largest * math.MaxInt8))
	}
}

// Train makes a model, and gives the same one each time. It also returns each example's
// probability under a model that had not seen it.
func Train(examples []Example) (*Model, []float64) {
	samples, m, unseen := prepare(examples), new(Model), make([][columnCount]float64, len(examples))
	train := func(k int) {
		logits := make([]float64, len(samples))
		for fold := range folds {
			c := fit(samples, k, fold)
			for i, s := range samples {
				if s.fold == fold {
					logits[i] = c.logit(s.vector)
				}
			}
		}
		slope, offset := calibrate(samples, k, logits)
		for i, logit := range logits {
			unseen[i][k] = sigmoid(slope*logit + offset)
		}
		c := fit(samples, k, -1)
		for row := range c.weights {
			c.weights[row] *= slope
		}
		c.bias = c.bias*slope + offset
		m.store(k, c)
	}
	var wg sync.WaitGroup
	for k := range columnCount {
		wg.Go(func() { train(k) })
	}
	wg.Wait()
	probabilities := make([]float64, len(samples))
	for i, p := range unseen {
		probabilities[i] = mix(p[firstMedium:firstKind], p[firstExpert:firstMedium])
	}
	return m, probabilities
}

// Adapt returns a copy of a model that has gone on to learn more examples, of no particular medium.
func (m *Model) Adapt(examples []Example) *Model {
	adapted, samples := *m, prepare(examples)
	for k := range columnCount {
		if k >= firstMedium && k < firstKind {
			continue
		}
		c := &column{float64(m.Bias[k]), make([]float64, rowCount)}
		for row := range c.weights {
			c.weights[row] = float64(m.Weights[row][k]) * float64(m.Scale[k])
		}
		for i := range samples {
			samples[i].Medium = Medium(k - firstExpert)
		}
		c.descend(samples, k, -1, func(uint32) float64 { return 1 })
		c.bias = float64(m.Bias[k]) // The operator's mix of examples says nothing of how common spam is.
		adapted.store(k, c)
	}
	return &adapted
}

// fit trains a column on all but one fold.
func fit(samples []sample, k, leftOut int) *column {
	counts, totals := make([][2]float64, rowCount), [2]float64{1, 1}
	for i := range samples {
		if yes, weight := samples[i].lesson(k); samples[i].fold != leftOut {
			side := map[bool]int{true: 1}[yes]
			for _, row := range samples[i].rows {
				counts[row][side] += weight
			}
			totals[side] += weight * float64(len(samples[i].rows))
		}
	}
	c, pace, mean := &column{weights: make([]float64, rowCount)}, make([]float64, rowCount), (totals[0]+totals[1])/2
	for row, count := range counts {
		ratio := math.Log((count[1]*mean/totals[1] + smoothing) / (count[0]*mean/totals[0] + smoothing))
		// Features that tell the two sides apart learn faster, as in Wang and Manning's NBSVM.
		c.weights[row], pace[row] = bayesShare[k]*ratio, math.Sqrt(math.Abs(ratio))
	}
	c.descend(samples, k, leftOut, func(row uint32) float64 { return pace[row] })
	return c
}

func (c *column) descend(samples []sample, k, leftOut int, pace func(row uint32) float64) {
	random := rand.New(rand.NewPCG(1, 2)) //nolint:gosec // It is meant to repeat.
	for epoch := range epochs {
		for _, i := range random.Perm(len(samples)) {
			s := &samples[i]
			yes, weight := s.lesson(k)
			if s.fold == leftOut || weight == 0 {
				continue
			}
			step := weight * miss(c.logit(s.vector), yes) * learningRate * (1 - float64(epoch)/epochs)
			c.bias -= step / 20
			for _, row := range s.rows {
				c.weights[row] -= step * float64(s.values[row/blockSize]) * pace(row)
			}
		}
	}
}

func miss(logit float64, yes bool) float64 {
	if yes {
		return sigmoid(logit) - 1
	}
	return sigmoid(logit)
}

// calibrate is Platt's scaling, on the samples that count in full.
func calibrate(samples []sample, k int, logits []float64) (slope, offset float64) {
	slope = 1
	var count, positives float64
	for range 1000 {
		var bySlope, byOffset float64
		count, positives = 0, 0
		for i := range samples {
			if yes, weight := samples[i].lesson(k); weight == 1 {
				by := miss(slope*logits[i]+offset, yes)
				if bySlope, byOffset, count = bySlope+by*logits[i], byOffset+by, count+1; yes {
					positives++
				}
			}
		}
		slope, offset = slope-2*bySlope/count, offset-4*byOffset/count
	}
	if k == firstExpert+int(Forms) {
		offset += math.Log(formsPrior/(1-formsPrior)) - math.Log(positives/(count-positives))
	}
	return slope, offset
}
