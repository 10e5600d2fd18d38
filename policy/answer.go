package policy

// Answer is the kind of answer that an opening is for. A URL does not say what the app will do with
// it, so a client that only an opening lets in is held to that kind. The zero Answer is any.
type Answer string

// The kinds of answer.
const (
	AnswerHeaders Answer = "headers" // a status and headers, with no body
	AnswerText    Answer = "text"    // plain text
	AnswerFeed    Answer = "feed"    // a feed, or what one encloses
	AnswerData    Answer = "data"    // anything but a page
	AnswerFiles   Answer = "files"   // data, and HTML that is a stored file
)

// or returns the narrowest kind that takes in both.
func (a Answer) or(other Answer) Answer {
	switch {
	case a == other:
		return a
	case a == "" || other == "":
		return ""
	case a == AnswerFiles || other == AnswerFiles:
		return AnswerFiles
	}
	return AnswerData
}

// opening lets a client in for one kind of answer.
type opening struct {
	name, reason string
	answer       Answer
}

// open allows a request whose outcome, so far, is what it would get without the opening.
func (o *Outcome) open(cause Cause, by opening) {
	answer := by.answer
	switch {
	case answer == "":
		o.Otherwise = nil
	case o.Decision != Allow:
		refusal := *o
		o.Otherwise = &refusal
	case o.Otherwise != nil:
		answer = answer.or(o.Answer)
	}
	o.decide(Allow, cause, by.reason)
	o.Answer, o.Opening = answer, by.name
	o.Rule, o.ForAnyone, o.Retry = "", false, ""
}
