package content

import (
	"math"
	"sync"

	"github.com/riskgate/caddy-riskgate/internal/scan/linear"
)

// Example is a message to learn from.
type Example struct {
	Text string
	// Label is an index into Labels.
	Label  int
	Medium Medium
}

const (
	// foreignWeight is what an expert makes of another medium's example.
	foreignWeight = 0.03
	// chatWeight is more, for a genuine text or comment. They are short, and so are often taken for one another.
	chatWeight = 0.2
	// formsPrior is the share of a form's messages that its probabilities take to be unwanted.
	formsPrior = 0.18
	// formsOdds leans towards the expert on forms, which is the slowest to doubt a customer.
	formsOdds = 5
	fewWords  = 4
)

// These were chosen by cross-validation.
var bayesShare = [columnCount]float64{1, 0.5, 0.4, 0.3, 0.3, 0.3, 0.7, 0.7, 0.7}

// lesson is what an example teaches a column: the answer, and how much it counts.
func (e Example) lesson(k int) (yes bool, weight float64) {
	switch {
	case k >= firstKind:
		return e.Label == k-firstKind+1, float64(min(e.Label, 1))
	case k >= firstMedium:
		return e.Medium == Medium(k-firstMedium), 1
	case e.Medium == Medium(k-firstExpert):
		return e.Label > 0, 1
	}
	if e.Medium != Forms && e.Label == 0 {
		return false, chatWeight
	}
	return e.Label > 0, foreignWeight
}

func (m *Model) syllabus(examples []Example) (lessons [columnCount][]linear.Lesson) {
	for _, example := range examples {
		words, links := m.read(clean(example.Text))
		vector := features(words)
		// Spam that is little but a link would teach the model to doubt any short message.
		onlyLink := example.Label > 0 && links > 0 && countWords(words) < fewWords
		for k := range lessons {
			yes, weight := example.lesson(k)
			if onlyLink {
				weight = 0
			}
			lessons[k] = append(lessons[k], linear.Lesson{Vector: vector, Yes: yes, Weight: weight})
		}
	}
	return lessons
}

func (m *Model) store(k int, r *linear.Regression, slope, offset float64) {
	weights, scale := r.Rounded()
	m.Bias[k], m.Scale[k] = float32(r.Bias*slope+offset), scale*float32(slope)
	for row, weight := range weights {
		m.Weights[row][k] = weight
	}
}

// Train makes a model, and gives the same one each time. It also returns each example's
// probability under a model that had not seen it.
func Train(examples []Example) (*Model, []float64) {
	m, unseen, texts := new(Model), make([]logits, len(examples)), make([]string, len(examples))
	for i, example := range examples {
		texts[i] = example.Text
	}
	var wg sync.WaitGroup
	for k, lessons := range m.syllabus(examples) {
		wg.Go(func() {
			raw := linear.CrossValidate(lessons, texts, bayesShare[k])
			slope, offset := calibrate(lessons, k, raw)
			for i, logit := range raw {
				unseen[i][k] = slope*logit + offset
			}
			m.store(k, linear.Fit(lessons, bayesShare[k]), slope, offset)
		})
	}
	wg.Wait()
	m.links.learn(m.linkLessons(examples, unseen, Example.linkWeight))
	probabilities := make([]float64, len(examples))
	for i, example := range examples {
		probabilities[i], _ = m.predict(unseen[i], m.shapeIn(example.Text))
	}
	return m, probabilities
}

// linkWeight puts a form's genuine messages first.
func (e Example) linkWeight() float64 {
	switch {
	case e.Medium != Forms:
		return 1
	case e.Label == 0:
		return 1.5
	}
	return 0.2
}

func (m *Model) shapeIn(text string) shape {
	text = clean(text)
	words, _ := m.read(text)
	return shapeOf(text, countWords(words))
}

func (m *Model) linkLessons(examples []Example, all []logits, weightOf func(Example) float64) (lessons []linkLesson) {
	for i, example := range examples {
		if s := m.shapeIn(example.Text); s != 0 {
			lessons = append(lessons, linkLesson{logits: all[i], shape: s, yes: example.Label > 0, weight: weightOf(example)})
		}
	}
	return lessons
}

// Adapt returns a copy of a model that has gone on to learn more examples, of no particular medium.
// It is for the built-in model, and not for one in format 1.
func (m *Model) Adapt(examples []Example) *Model {
	adapted := *m
	syllabus := m.syllabus(examples)
	for k, lessons := range syllabus {
		if k < firstMedium {
			for i := range lessons {
				lessons[i].Weight = 1
			}
		} else if k < firstKind {
			continue
		}
		r := &linear.Regression{Bias: float64(m.Bias[k]), Weights: make([]float64, linear.RowCount)}
		for row := range r.Weights {
			r.Weights[row] = float64(m.Weights[row][k]) * float64(m.Scale[k])
		}
		r.Learn(lessons)
		r.Bias = float64(m.Bias[k]) // The operator's mix of examples says nothing of how common spam is.
		adapted.store(k, r, 1, 0)
	}
	all := make([]logits, len(examples))
	for i, lesson := range syllabus[firstExpert] {
		all[i] = adapted.logitsOf(lesson.Vector)
	}
	adapted.links.learn(m.linkLessons(examples, all, func(Example) float64 { return 1 }))
	return &adapted
}

// calibrate is Platt's scaling, on the lessons that count in full.
func calibrate(lessons []linear.Lesson, k int, raw []float64) (slope, offset float64) {
	slope = 1
	var count, positives float64
	for range 1000 {
		var bySlope, byOffset float64
		count, positives = 0, 0
		for i := range lessons {
			if l := &lessons[i]; l.Weight == 1 {
				by := l.Miss(slope*raw[i] + offset)
				if bySlope, byOffset, count = bySlope+by*raw[i], byOffset+by, count+1; l.Yes {
					positives++
				}
			}
		}
		slope, offset = slope-2*bySlope/count, offset-4*byOffset/count
	}
	switch k {
	case firstExpert + int(Forms):
		offset += math.Log(formsPrior/(1-formsPrior)) - math.Log(positives/(count-positives))
	case firstMedium + int(Forms):
		offset += math.Log(formsOdds)
	}
	return slope, offset
}
