//go:build unix

package compat

import (
	"math"
	"path/filepath"
	"slices"
	"testing"

	"github.com/riskgate/caddy-riskgate/internal/scan/content"
)

// lessons are by label. They were made up for this test.
var lessons = [...][]string{
	{"Could you tell me when my order will arrive?", "Thanks, see you at lunch on Friday", "The second chapter helped me a lot"},
	{"CHEAP PILLS, buy now at http://pills.example", "Free ringtones! Text WIN to 80000", "Check out my channel for free gifts at bit.ly/x1"},
	{"Your account is locked, confirm your password", "You have won $5,000, send the fee to claim it", "I doubled my bitcoin with this trader"},
	{"We help firms like yours rank first on Google", "Do you have 15 minutes for a quick demo?", "Our agency builds websites at a fair price"},
}

// writeModel ends as the train command does. It starts from a model of a few messages,
// since one that starts from the built-in model takes 1.4 MB. It judges badly, which does no harm here.
func writeModel(t *testing.T, dir string) {
	var examples []content.Example
	for label, texts := range lessons {
		for medium, text := range texts {
			examples = append(examples, content.Example{Text: text, Label: label, Medium: content.Medium(medium)})
		}
	}
	model, _ := content.Train(slices.Repeat(examples, 3))
	model = model.Adapt(examples)
	saveFile(t, filepath.Join(dir, "model.bin"), string(model.File()))

	judgements := map[string]map[string]float64{}
	for _, example := range examples {
		judgements[example.Text] = model.Judge(example.Text).Categories
	}
	saveJSON(t, filepath.Join(dir, "judgements.json"), judgements)
}

// A model's weights mean nothing once a text is split or hashed in another way.
func TestReleasedModelsJudgeAsTheyDid(t *testing.T) {
	eachRelease(t, "model", checkModel)
	for _, name := range []string{"model-2", "model-3"} {
		t.Run(name, func(t *testing.T) { checkModel(t, filepath.Join("testdata", name)) })
	}
}

func checkModel(t *testing.T, dir string) {
	model := got(content.Parse([]byte(read(t, filepath.Join(dir, "model.bin")))))(t)
	judgements := loadJSON[map[string]map[string]float64](t, filepath.Join(dir, "judgements.json"))
	if len(judgements) == 0 {
		t.Fatal("there are no judgements")
	}
	for text, categories := range judgements {
		now := model.Judge(text).Categories
		for name, want := range categories {
			if math.Abs(now[name]-want) > 1e-4 { // Processors round differently.
				t.Errorf("%q as %s: got %f, want %f", text, name, now[name], want)
			}
		}
	}
}
