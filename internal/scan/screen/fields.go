package screen

import (
	"cmp"
	"maps"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/riskgate/caddy-riskgate/internal/scan/email"
	"github.com/riskgate/caddy-riskgate/internal/scan/urlscan"
)

const maxOtherEmails, maxName = 16, 64

// These are how programs write an empty field or an unticked box.
var blanks = []string{"false", "0", "0.0", "null", "undefined", "none"}

// Filled returns a field's value, trimmed, or "" if it stands for none.
func Filled(value string) string {
	value = strings.TrimSpace(value)
	if slices.ContainsFunc(blanks, func(blank string) bool { return strings.EqualFold(value, blank) }) {
		return ""
	}
	return value
}

// purpose is what a field is for, going by its name.
type purpose struct{ secret, address, sender, message, detail bool }

// These match a name in lower case, with nothing but its letters.
var (
	// An addressField holds the sender's address, so anything else there is a malformed one.
	addressField = regexp.MustCompile(`^(your|user|sender|contact|customer)?email(address)?$|^replyto$`)
	// A senderField may hold it, or may be such as email_consent.
	senderField  = regexp.MustCompile(`mail|replyto|^from$|^sender|courriel|correo`)
	secretField  = regexp.MustCompile(`passw|token|captcha|csrf|nonce|turnstile`)
	messageField = regexp.MustCompile(`message|msg|comment|body|^text|content$|subject|[ei]nquiry|question|description|feedback|nachricht|mensa[jg]e|messaggio|bericht`)
	detailField  = regexp.MustCompile(`name$|^nom|^prenom|company|organi[sz]ation|business|firma|empresa|entreprise|societe|azienda|bedrijf|` +
		`site$|url$|homepage|domain$|phone|^tel|mobile|address|street|city|country|zip|postcode|jobtitle|^role$|^position$|^utm|consent`)
)

func purposeOf(name string) purpose {
	words := strings.FieldsFunc(name[max(len(name)-maxName, 0):], func(r rune) bool { return !unicode.IsLetter(r) })
	name = strings.ToLower(strings.Join(words, ""))
	return purpose{
		secret: secretField.MatchString(name), address: addressField.MatchString(name), sender: senderField.MatchString(name),
		message: messageField.MatchString(name), detail: detailField.MatchString(name),
	}
}

type field struct{ name, value string }

// fieldsOf returns the strings in a decoded JSON value, at any depth, each under the nearest name.
func fieldsOf(name string, value any) (fields []field) {
	switch value := value.(type) {
	case string:
		return []field{{name, strings.TrimSpace(value)}}
	case []any:
		for _, item := range value {
			fields = append(fields, fieldsOf(name, item)...)
		}
	case map[string]any:
		// Form builders describe each field, as in {"name": "email", "value": "..."}.
		if inner, isDescribed := value["value"]; isDescribed && describesField(value) {
			text := func(key string) string { text, _ := value[key].(string); return text }
			return fieldsOf(cmp.Or(text("name"), text("label"), text("key"), text("title"), text("id"), name), inner)
		}
		for _, key := range slices.Sorted(maps.Keys(value)) {
			fields = append(fields, fieldsOf(key, value[key])...)
		}
	}
	return fields
}

func describesField(object map[string]any) bool {
	for key := range object {
		if !slices.Contains([]string{"value", "raw_value", "name", "label", "key", "title", "id", "type", "required"}, key) {
			return false
		}
	}
	return true
}

// TextOf joins the strings in a decoded JSON value.
func TextOf(value any) string {
	var parts []string
	for _, f := range fieldsOf("", value) {
		parts = append(parts, f.value)
	}
	return strings.TrimSpace(strings.Join(parts, "\n"))
}

// AddForm finds the sender's address and the message among fields that nobody has named for us.
func (s *Submission) AddForm(data any) {
	var text, details, senders, strays []string
	var typed string
	var named purpose
	fields := fieldsOf("", data)
	for i, f := range fields {
		if i == 0 || f.name != fields[i-1].name { // The items of a list share a name.
			named = purposeOf(f.name)
		}
		address := email.WithoutName(f.value)
		_, malformed := email.Parse(address)
		switch {
		case Filled(f.value) == "":
		case named.secret && !isLong(f.value):
		case named.address && (malformed == nil || !isLong(f.value)):
			// Elsewhere than in the field email, "yes" is more likely a box that was ticked than a slip.
			if malformed != nil && f.name != "email" && !strings.Contains(address, "@") {
				continue
			}
			senders, typed = append(senders, address), cmp.Or(typed, address)
		case malformed == nil && named.sender:
			senders = append(senders, address)
		case malformed == nil && !named.message:
			strays = append(strays, address)
		case isDetail(named, f.value) || !named.message && !isSentence(f.value):
			details = append(details, f.value)
		default:
			text = append(text, f.value)
		}
	}
	if found := slices.Concat(senders, strays); len(found) > 0 {
		s.Email = cmp.Or(s.Email, typed, found[0])
	}
	s.OtherEmails = senders[:min(len(senders), maxOtherEmails)]
	s.Text, s.Details = strings.Join(text, "\n"), strings.Join(details, "\n")
}

// AddText adds a field that the operator has named as text.
func (s *Submission) AddText(name, value string) {
	if isDetail(purposeOf(name), value) {
		s.Details += value + "\n"
	} else {
		s.Text += value + "\n"
	}
}

// isDetail reports a name, a company and the like, unless a whole message was put there.
func isDetail(named purpose, value string) bool {
	return named.detail && !named.message && !isLong(value)
}

func isLong(value string) bool {
	all, _ := countWords(value)
	return all > 8
}

// isSentence tells a few words of a message from a name, whose words have capitals.
func isSentence(value string) bool {
	all, uncapitalised := countWords(value)
	return all > 6 || all > 3 && uncapitalised >= 3
}

// countWords leaves out links. In scripts without spaces, it takes three characters for a word.
func countWords(value string) (all, uncapitalised int) {
	const enough = 16 << 10
	text, _ := urlscan.WithoutLinks(value[:min(len(value), enough)])
	unspaced := 0
	for word := range strings.FieldsSeq(text) {
		letters := []rune(word)
		if !slices.ContainsFunc(letters, unicode.IsLetter) {
			continue
		}
		all++
		if !unicode.IsUpper(letters[0]) {
			uncapitalised++
		}
		for _, r := range letters {
			if unicode.In(r, unicode.Han, unicode.Hiragana, unicode.Katakana, unicode.Thai) {
				unspaced++
			}
		}
	}
	return all + unspaced/3, uncapitalised + unspaced/3
}
