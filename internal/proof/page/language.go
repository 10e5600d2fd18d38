package page

import (
	_ "embed"
	"encoding/json"
	"fmt"
	"strings"
	"sync"
	"time"

	"golang.org/x/text/language"

	"github.com/riskgate/caddy-riskgate/internal/util/memo"
)

// Language is the pages' text in one language.
type Language struct {
	Lang string // BCP 47
	Dir  string // ltr or rtl
	Text struct {
		CheckTitle, CheckedTitle, StoppedTitle, Checking, Progress, Done, Failed string
		NeedsCookies, NeedsScript, WaitsThenGo, WaitsForUser                     string
		Press, Continue, Framed, OpenTab, GoBack, TryAgain                       string
		Resend, KeepOpen, Confirm, ReloadForm                                    string
		BlockTitle, Blocked, RequestID, Contact                                  string
		BusyTitle, Busy, TooManyTitle, WillReload, LockedTitle, KnownBrowser     string
		TooLargeTitle, TooLarge, SizeLimit                                       string
		// TryAgainIn has a %s for one of the other three, which have a %d.
		TryAgainIn, Seconds, Minutes, Hours string
	}
}

// tryAgainIn says how long to wait, rounded up. Minutes and hours start at two, so they need no singular.
func (l *Language) tryAgainIn(wait time.Duration) string {
	format, unit := l.Text.Seconds, time.Second
	switch {
	case wait > 2*time.Hour:
		format, unit = l.Text.Hours, time.Hour
	case wait > 90*time.Second:
		format, unit = l.Text.Minutes, time.Minute
	}
	return fmt.Sprintf(l.Text.TryAgainIn, fmt.Sprintf(format, int((wait+unit-1)/unit)))
}

//go:embed languages.json
var languagesJSON []byte

// languages returns every language. The first is the fallback.
var languages = sync.OnceValue(func() (all []*Language) {
	if err := json.Unmarshal(languagesJSON, &all); err != nil {
		panic("page: languages.json: " + err.Error())
	}
	return all
})

var matcher = sync.OnceValue(func() language.Matcher {
	var tags []language.Tag
	for _, l := range languages() {
		tags = append(tags, language.MustParse(l.Lang))
	}
	return language.NewMatcher(tags)
})

var negotiated = memo.NewTable[string, *Language](2048)

// Negotiate returns the best language for an Accept-Language header.
func Negotiate(accept string) *Language {
	const maxLength = 256
	if len(accept) > maxLength {
		accept = accept[:max(strings.LastIndexByte(accept[:maxLength], ','), 0)]
	}
	if known := negotiated.Get(accept); known != nil {
		return *known
	}
	best := languages()[0]
	wanted, _, _ := language.ParseAcceptLanguage(accept) // A malformed header wants nothing.
	if _, index, confidence := matcher().Match(wanted...); confidence >= language.High {
		best = languages()[index]
	}
	return *negotiated.Set(strings.Clone(accept), best)
}
