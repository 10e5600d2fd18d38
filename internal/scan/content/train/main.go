// Command train makes the built-in model from the messages beside it and from the
// public sets under RISKGATE_CORPUS. Run it with make model.
package main

import (
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/riskgate/caddy-riskgate/internal/scan/content"
	"github.com/riskgate/caddy-riskgate/internal/scan/corpus"
)

// media has the files that are not from forms.
var media = map[string]content.Medium{
	"sms.jsonl":          content.TextMessages,
	"train-texts.tsv":    content.TextMessages,
	"youtube.jsonl":      content.Comments,
	"train-comments.tsv": content.Comments,
}

func main() {
	files, _ := filepath.Glob("internal/scan/content/messages/train-*.tsv")
	var all, forms []*corpus.Message
	var sources []string
	for _, file := range append(files, corpus.File("spam/sms.jsonl"), corpus.File("spam/youtube.jsonl")) {
		messages, err := corpus.Messages(file)
		if err != nil {
			log.Fatal(err)
		}
		for _, m := range messages {
			if media[filepath.Base(file)] == content.Forms {
				forms = append(forms, &m)
			} else if filepath.Ext(file) != ".tsv" && corpus.HeldOut(m.Text) {
				continue
			}
			all, sources = append(all, &m), append(sources, filepath.Base(file))
		}
	}
	balanceLinks(forms)
	var examples []content.Example
	for i, m := range all {
		examples = append(examples, content.Example{Text: m.Text, Label: m.Label, Medium: media[sources[i]]})
	}
	model, unseen := content.Train(examples)
	if err := os.WriteFile("internal/scan/content/model.bin", model.File(), 0o600); err != nil {
		log.Fatal(err)
	}
	var score, allForms corpus.Score
	for i, source := range sources {
		score.Add(examples[i].Label, unseen[i])
		if examples[i].Medium == content.Forms {
			allForms.Add(examples[i].Label, unseen[i])
		}
		if i+1 == len(sources) || sources[i+1] != source {
			fmt.Printf("%s, cross-validated: %s\n", source, score)
			score = corpus.Score{}
		}
	}
	fmt.Printf("all forms, cross-validated: %s; %.0f genuine held\n", allForms, allForms.Flagged)
}
