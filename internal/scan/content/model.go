package content

import (
	"bytes"
	"compress/gzip"
	_ "embed"
	"encoding/binary"
	"errors"
	"io"
	"math"
	"slices"
	"sync"

	"github.com/riskgate/caddy-riskgate/internal/scan/linear"
)

// Medium is a kind of writing. What is unwanted differs so much between them that
// each has an expert, and the model first judges which of them a text is like.
type Medium int

// The media.
const (
	Forms Medium = iota
	TextMessages
	Comments
	mediumCount
)

// Each column of a model is a logistic regression.
const (
	firstExpert = 0                              // is it unwanted, for each medium?
	firstMedium = firstExpert + int(mediumCount) // is it that medium?
	firstKind   = firstMedium + int(mediumCount) // if it is unwanted, is it that kind?
	columnCount = firstKind + len(Labels) - 1
)

// Model is safe for concurrent use. Its file is a magic, the parameters and the link terms,
// little-endian, and may be gzipped. The magic's version covers the features too.
type Model struct {
	parameters
	links linkTerms
	// isFirstFormat is set for a model that learned with a text's links left in, and so must read them.
	isFirstFormat bool
}

type parameters struct {
	Bias, Scale [columnCount]float32
	Weights     [linear.RowCount][columnCount]int8
}

// Format 2 has no link terms, which is the same as terms of zero.
const magic, secondMagic, firstMagic = "riskgate model 3", "riskgate model 2", "riskgate model 1"

// MaxFileSize is more than any model's size.
const MaxFileSize = 8 << 20

// logits are the columns' answers.
type logits [columnCount]float64

func (m *Model) logitsOf(text linear.Vector) (all logits) {
	var sums [2][columnCount]int32
	for _, row := range text.Rows {
		for k, weight := range &m.Weights[row] {
			sums[row/linear.BlockSize][k] += int32(weight)
		}
	}
	for k := range all {
		all[k] = float64(m.Bias[k] + m.Scale[k]*(float32(sums[0][k])*text.Values[0]+float32(sums[1][k])*text.Values[1]))
	}
	return all
}

// predict returns the probability that a text is unwanted, and each kind's share of that.
func (m *Model) predict(all logits, s shape) (unwanted float64, kinds []float64) {
	media, experts := m.links.opinions(all, s)
	if m.isFirstFormat {
		media[Comments] *= firstCommentOdds
		media = shares(media)
	}
	for _, logit := range all[firstKind:] {
		kinds = append(kinds, linear.Sigmoid(logit))
	}
	return mix(media, experts), shares(kinds)
}

func shares(weights []float64) []float64 {
	total := math.SmallestNonzeroFloat32
	for _, weight := range weights {
		total += weight
	}
	for i := range weights {
		weights[i] /= total
	}
	return weights
}

// firstCommentOdds is by how much format 1 favours the expert on comments.
const firstCommentOdds = 10

func mix(media, experts []float64) (unwanted float64) {
	for i, share := range media {
		unwanted += share * experts[i]
	}
	return unwanted
}

//go:embed model.bin
var builtIn []byte

// BuiltIn returns the model that ships.
var BuiltIn = sync.OnceValue(func() *Model {
	m, err := Parse(builtIn)
	if err != nil {
		panic("content: " + err.Error())
	}
	return m
})

// Parse reads a model's file.
func Parse(data []byte) (*Model, error) {
	if zipped, err := gzip.NewReader(bytes.NewReader(data)); err == nil {
		data, _ = io.ReadAll(io.LimitReader(zipped, MaxFileSize)) // Damage shows as a wrong size.
	}
	m := new(Model)
	version := string(data[:min(len(data), len(magic))])
	m.isFirstFormat = version == firstMagic
	rest := bytes.NewReader(data[len(version):])
	err := binary.Read(rest, binary.LittleEndian, &m.parameters)
	if err == nil && version == magic {
		err = binary.Read(rest, binary.LittleEndian, &m.links)
	}
	if err != nil || rest.Len() > 0 || !slices.Contains([]string{magic, secondMagic, firstMagic}, version) {
		return nil, errors.New("it is not a whole model in format 1, 2 or 3: make one with caddy riskgate train")
	}
	numbers := slices.Concat(m.Bias[:], m.Scale[:])
	for _, terms := range m.links {
		numbers = append(numbers, terms[:]...)
	}
	if slices.ContainsFunc(numbers, func(n float32) bool { return math.IsNaN(float64(n)) || math.IsInf(float64(n), 0) }) {
		return nil, errors.New("the model is damaged: train it again")
	}
	return m, nil
}

// File returns a model that Train or Adapt made, as Parse reads it.
func (m *Model) File() []byte {
	var out bytes.Buffer // Writing to memory cannot fail.
	zipped := gzip.NewWriter(&out)
	for _, part := range []any{[]byte(magic), &m.parameters, &m.links} {
		_ = binary.Write(zipped, binary.LittleEndian, part)
	}
	_ = zipped.Close()
	return out.Bytes()
}
