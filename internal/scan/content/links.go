package content

import (
	"regexp"
	"slices"
	"strings"

	"github.com/riskgate/caddy-riskgate/internal/scan/linear"
	"github.com/riskgate/caddy-riskgate/internal/scan/urlscan"
)

// Customers send links as spammers do, so the model learns no address, and its expert on forms sees
// no link at all. The other experts get a term for a link's shape: the kind of its host, and how
// much text is beside it.

type hostKind int

const (
	// sharing is where people put what they want one reader to see. Such a link says nothing.
	sharing hostKind = iota
	ordinary
	// promoting is where people gather followers or money, or hide an address.
	promoting
)

var (
	sharingHosts = strings.Fields(`dropbox.com box.com wetransfer.com we.tl swisstransfer.com 1drv.ms live.com sharepoint.com
		icloud.com google.com app.goo.gl adobe.com notion.so notion.site figma.com canva.com miro.com airtable.com trello.com
		atlassian.net github.com gitlab.com codeberg.org pastebin.com imgur.com ibb.co flickr.com gyazo.com prnt.sc loom.com
		youtu.be vimeo.com pinterest.com pin.it behance.net linkedin.com zoom.us microsoft.com calendly.com
		docusign.net doi.org arxiv.org wikipedia.org openstreetmap.org`)
	sharingLabels  = strings.Fields("cloud docs drive files share")
	promotingHosts = strings.Fields(`facebook.com fb.com fb.me instagram.com twitter.com x.com tiktok.com vk.com t.me tumblr.com
		blogspot.com twitch.tv soundcloud.com bandcamp.com onlyfans.com linktr.ee discord.gg patreon.com gofundme.com
		indiegogo.com kickstarter.com change.org bit.ly tinyurl.com goo.gl t.co ow.ly cutt.ly adf.ly`)
	// promotingPath finds a referral's code, or a channel.
	promotingPath = regexp.MustCompile(`(?i)[?&](r|ref|referr?al|aff\w*)=|/(ref|refer|invite|user|channel)/|/@`)
)

func kindOf(link string) hostKind {
	u, _ := urlscan.Parse(link) // What cannot be read has no host, and so is ordinary.
	isUnder := func(domain string) bool { return u.Host == domain || strings.HasSuffix(u.Host, "."+domain) }
	label, _, _ := strings.Cut(u.Host, ".")
	switch {
	case slices.ContainsFunc(sharingHosts, isUnder), slices.Contains(sharingLabels, label), isUnder("youtube.com") && u.Path == "/watch":
		return sharing
	case slices.ContainsFunc(promotingHosts, isUnder), promotingPath.MatchString(u.Path + u.Query):
		return promoting
	}
	return ordinary
}

// shape is an index into a model's link terms. Zero is for a text whose links, if any, say nothing.
type shape int

// textLengths are the numbers of words from which a text is in the next class.
var textLengths = [...]int{1, fewWords, 10}

const (
	lengthCount = len(textLengths) + 1
	shapeCount  = 1 + int(promoting)*lengthCount
	maxLinks    = 20
)

func shapeOf(text string, words int) shape {
	kind := sharing
	for _, link := range urlscan.Links(text, maxLinks) {
		kind = max(kind, kindOf(link))
	}
	if kind == sharing {
		return 0
	}
	length, _ := slices.BinarySearch(textLengths[:], words+1)
	return shape(1 + int(kind-ordinary)*lengthCount + length)
}

// linkTerms are added to the experts' logits.
type linkTerms [shapeCount][mediumCount]float32

// linkLesson is an example with a link, and the columns' logits for its text alone.
type linkLesson struct {
	logits logits
	shape  shape
	yes    bool
	weight float64
}

// learn fits the terms to the mixture's answer. Fitted to its own medium alone, an expert would
// learn that every link is spam, and a customer's short message is often taken for that medium.
func (t *linkTerms) learn(lessons []linkLesson) {
	const rounds, rate, decay = 2000, 8.0, 0.1
	var weights [shapeCount]float64
	for _, lesson := range lessons {
		weights[lesson.shape] += lesson.weight
	}
	start := *t
	for range rounds {
		var slopes [shapeCount][mediumCount]float64
		for _, lesson := range lessons {
			media, experts := t.opinions(lesson.logits, lesson.shape)
			unwanted := mix(media, experts)
			miss := 1 / (1 - unwanted + 1e-6) // the slope of the log loss
			if lesson.yes {
				miss = -1 / (unwanted + 1e-6)
			}
			for k, p := range experts {
				slopes[lesson.shape][k] += lesson.weight * miss * media[k] * p * (1 - p)
			}
		}
		for s := 1; s < shapeCount; s++ {
			for k := Forms + 1; k < mediumCount; k++ {
				slope := slopes[s][k] + decay*float64(t[s][k]-start[s][k])
				t[s][k] -= float32(rate * slope / (weights[s] + rate))
			}
		}
	}
}

// opinions returns each medium's share of a text, and how likely its expert thinks the text to be unwanted.
func (t *linkTerms) opinions(all logits, s shape) (media, experts []float64) {
	media, experts = make([]float64, mediumCount), make([]float64, mediumCount)
	for k := range mediumCount {
		media[k] = linear.Sigmoid(all[firstMedium+int(k)])
		experts[k] = linear.Sigmoid(all[firstExpert+int(k)] + float64(t[s][k]))
	}
	return shares(media), experts
}
