package main

import (
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/riskgate/caddy-riskgate/internal/scan/corpus"
	"github.com/riskgate/caddy-riskgate/internal/scan/urlscan"
)

// leadIns are what people write before a link, by language.
var leadIns = map[string]string{
	"en": "See|Link|Here is the link|More here|Details at|More info at|Photos here|It is on this page|Source|Please take a look at|Have a look|You can see it at|My website|I found this online|Check it here|Read it here|The article is at|Download it from",
	"de": "Siehe|Hier der Link|Mehr Infos unter|Details auf|Hier ansehen",
	"fr": "Voir|Voici le lien|Plus d'infos sur|Détails ici",
	"es": "Ver|Aquí está el enlace|Más información en|Detalles aquí",
	"pt": "Veja|Segue o link|Mais informações em|Detalhes aqui",
	"it": "Vedi|Ecco il link|Maggiori informazioni su|Dettagli qui",
	"nl": "Zie|Hier is de link|Meer informatie op|Bekijk het hier", //nolint:misspell // It is Dutch.
	"pl": "Zobacz|Tutaj link|Więcej na stronie",
	"ru": "Смотрите|Вот ссылка|Подробнее на сайте|Подробности здесь",
	"ja": "詳細はこちら|リンクはこちらです|下記をご確認ください",
	"zh": "详情请见|链接在这里|请点击查看",
}

// sampleLinks have the kinds of host in a mix that is assumed for customers.
var sampleLinks = slices.Concat(
	slices.Repeat([]string{"https://files.example/page"}, 7),
	slices.Repeat([]string{"https://example.com/page"}, 11),
	slices.Repeat([]string{"https://example.com/@page"}, 2),
)

func hasLink(text string) bool { return urlscan.Links(text, 1) != nil }

// balanceLinks gives genuine messages links until as many have one as unwanted messages do.
// The model reads no link, but would otherwise learn to doubt the words that lead up to one.
func balanceLinks(messages []*corpus.Message) {
	var plain []*corpus.Message
	shortfall := 0
	for _, m := range messages {
		switch linked := hasLink(m.Text); {
		case linked && m.Label > 0:
			shortfall++
		case linked:
			shortfall--
		case m.Label == 0:
			plain = append(plain, m)
		}
	}
	random := rand.New(rand.NewPCG(1, 2)) //nolint:gosec // It is meant to repeat.
	for _, i := range random.Perm(len(plain))[:min(max(shortfall, 0), len(plain))] {
		choices := strings.Split(leadIns[plain[i].Language], "|")
		plain[i].Text += " " + choices[random.IntN(len(choices))] + " " + sampleLinks[i%len(sampleLinks)]
	}
}
