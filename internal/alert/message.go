package alert

import (
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/riskgate/caddy-riskgate/internal/crowd"
	"github.com/riskgate/caddy-riskgate/internal/health"
)

// These kinds of subject are a site's. The others are the kinds of [health.Part].
const (
	kindCrowd  = "crowd"
	kindStrain = "strain"
)

const maxDetail = 600

// Subject is something that can be in trouble. The name of a crowd or of strain is its site's.
type Subject struct {
	Kind string `json:"kind"`
	Name string `json:"name"`
}

func (s Subject) isOfSite() bool { return s.Kind == kindCrowd || s.Kind == kindStrain }

// level is how bad a trouble is. Its numbers are stored.
type level int

const (
	well      level = iota
	unknown         // too early to say, so the last message stands
	suspected       // only a crowd can be
	troubled
)

// Trouble is a subject that is not well.
type Trouble struct {
	Subject Subject `json:"subject"`
	Level   level   `json:"level"`
	Detail  string  `json:"detail"`

	nodes []string // those that have it
}

// OfCrowd describes a site whose state is on or suspected.
func OfCrowd(status crowd.Status) Trouble {
	trouble := Trouble{Subject: Subject{kindCrowd, status.Site}, Level: troubled, Detail: status.Describe()}
	if status.State == crowd.Suspected {
		trouble.Level = suspected
	}
	if status.Forced {
		trouble.Detail += ", because an operator switched the check on"
	}
	return trouble
}

// OfStrain describes an app that is strained.
func OfStrain(app health.Part) Trouble {
	return Trouble{Subject: Subject{kindStrain, app.Name}, Level: troubled, Detail: app.Note}
}

// OfPart describes a part that has a problem.
func OfPart(part health.Part) Trouble {
	trouble := Trouble{Subject: Subject{part.Kind, part.Name}, Level: troubled, Detail: part.Problem}
	if part.Problem == health.NotFetchedYet {
		trouble.Level = unknown
	}
	return trouble
}

// Message is the JSON that a plain HTTP target gets.
type Message struct {
	// Kind is crowd, strain, or the kind of part as status has it.
	Kind string `json:"kind"`
	Name string `json:"name"`
	// State is begun, suspected or ended for a site, and failing or recovered for a part.
	State string    `json:"state"`
	Time  time.Time `json:"time"`
	Nodes []string  `json:"nodes,omitempty"`
	Title string    `json:"title"`
	// Text is the whole message, with the title. Many chat services read a field of this name.
	Text string `json:"text"`
}

// wording is what is said of one kind of subject. In each text, NAME stands for the subject's name.
type wording struct{ begun, advice, ended string }

const whoAdvice = "See who it is: caddy riskgate top networks --site NAME --since 15m\n" +
	"See what they ask for: caddy riskgate top paths --site NAME --since 15m\n" +
	"Ban a network: caddy riskgate ban NETWORK --site NAME --for 1h"

var wordings = map[string]wording{
	kindCrowd: {
		"A crowd has begun on NAME",
		"If the site is coping, there is nothing to do.\n" + whoAdvice,
		"The crowd on NAME has ended",
	},
	kindStrain: {
		"The app behind NAME is strained",
		"If traffic is as usual, look at the app itself.\n" + whoAdvice,
		"The app behind NAME is keeping up again",
	},
	health.Sink: {
		"The sink NAME is failing",
		"Traffic flows, but history may be lost. Check the disk or the server that it writes to. " +
			"To see what is queued and lost: caddy riskgate status",
		"The sink NAME is no longer failing",
	},
	health.State: {
		"The shared state in NAME is failing",
		"Traffic flows. Each node counts by itself, and may send its own alerts. Check the server, and the network to it.",
		"The shared state in NAME is no longer failing",
	},
	health.Feed: {
		"The feed NAME is failing",
		"Its last good copy, if there is one, stays in use. Check the file or the URL. It is tried again by itself.",
		"The feed NAME is no longer failing",
	},
	health.Store: {
		"The store NAME is failing",
		"Traffic flows. Check the disk's free space and permissions. If the store is damaged, stop Caddy and run: caddy riskgate repair",
		"The store NAME is no longer failing",
	},
	health.Clock: {
		"The clock is wrong (NAME)",
		"Check that the machines keep time by NTP.",
		"The clock is right again (NAME)",
	},
	health.Node: {
		"The node NAME has another secret",
		"To list the nodes: caddy riskgate status",
		"The node NAME no longer has another secret",
	},
}

func (s Subject) fill(text string) string { return strings.ReplaceAll(text, "NAME", s.Name) }

func (t Trouble) message(since time.Time) Message {
	words := wordings[t.Subject.Kind]
	state, title := "failing", words.begun
	switch {
	case t.Level == suspected:
		state, title = "suspected", "A crowd is suspected on NAME"
		words.advice = "Nobody is being challenged. To challenge strangers: caddy riskgate crowd NAME on\n" + whoAdvice
	case t.Subject.isOfSite():
		state = "begun"
	}
	nodes := slices.Sorted(slices.Values(t.nodes))
	body := fmt.Sprintf("Since %s, on %s: %s.\n%s", clockTime(since), strings.Join(nodes, ", "), inert(t.Detail), t.Subject.fill(words.advice))
	message := newMessage(t.Subject, state, title, body, since)
	message.Nodes = nodes
	return message
}

func endMessage(subject Subject, began, ended time.Time) Message {
	state := "recovered"
	if subject.isOfSite() {
		state = "ended"
	}
	body := fmt.Sprintf("It lasted from %s to %s.", clockTime(began), clockTime(ended))
	return newMessage(subject, state, wordings[subject.Kind].ended, body, ended)
}

func newMessage(subject Subject, state, title, body string, at time.Time) Message {
	title = "Riskgate: " + subject.fill(title)
	return Message{
		Kind:  subject.Kind,
		Name:  subject.Name,
		State: state,
		Time:  at.UTC().Truncate(time.Millisecond),
		Title: title,
		Text:  title + "\n" + body,
	}
}

func clockTime(t time.Time) string { return t.UTC().Format("2 Jan 15:04:05 UTC") }

var markup = strings.NewReplacer("<", "‹", ">", "›", "@", "＠", "](", "] (", "://", ":\u200b//", "`", "'")

// inert keeps a visitor's User-Agent or path from making a mention, a link or a new line in a chat.
func inert(detail string) string {
	printable := strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return ' '
	}, detail)
	return markup.Replace(fmt.Sprintf("%.*s", maxDetail, printable))
}
