// Package useragent reads what a User-Agent string claims. It proves nothing.
//
// Bots are found in three steps: by name, which also gives their category; by
// the words and contact details that bots describe themselves with; and by not
// having the shape of any browser's string, which catches those never seen before.
package useragent

import (
	"strings"

	"github.com/riskgate/caddy-riskgate/internal/util/memo"
	"github.com/riskgate/caddy-riskgate/internal/util/substring"
)

// MaxLength is how much of a string is read.
const MaxLength = 512

// Category is the kind of program that a string claims.
type Category string

// The categories. All but the first four are bots.
const (
	Browser Category = "browser"
	App     Category = "app"     // a native app that a person is using
	Media   Category = "media"   // the player or downloader that a browser hands files to
	Missing Category = "missing" // no string at all

	Library    Category = "library"
	Automation Category = "automation" // a driven browser
	Search     Category = "search"
	AI         Category = "ai"
	Feed       Category = "feed"
	Preview    Category = "preview"
	Monitor    Category = "monitor"
	SEO        Category = "seo"
	Scanner    Category = "scanner"
	Archive    Category = "archive"
	Webhook    Category = "webhook"
	Git        Category = "git"
	Registry   Category = "registry"
	Packages   Category = "packages"     // a package manager
	Crawler    Category = "crawler"      // says it is a bot, of no known kind
	Unknown    Category = "unrecognized" // does not look like any browser
)

// IsBot reports whether the category is a program that works unattended.
func (c Category) IsBot() bool {
	return c != Browser && c != App && c != Media && c != Missing
}

// Engine is the browser engine, which decides what a browser sends.
type Engine uint8

// The engines. Every browser on iOS is WebKit.
const (
	OtherEngine Engine = iota
	Chromium
	Gecko
	WebKit
)

// Version is a major and a minor number. Zero means unknown.
type Version struct{ Major, Minor int }

// AtLeast reports whether v is major.minor or later.
func (v Version) AtLeast(major, minor int) bool {
	return v.Major > major || v.Major == major && v.Minor >= minor
}

// Agent is what a string claims. It is shared, so callers do not change it.
type Agent struct {
	Category Category
	Name     string // of the browser or the bot
	OS       string // as the History API spells it
	Device   string // desktop, mobile or tablet
	Engine   Engine
	Version  Version // of Chromium, Firefox or Safari
	// Embedded marks a browser inside an app, which may leave out client hints.
	Embedded bool
	// TextOnly marks a browser for the terminal, which runs no scripts.
	TextOnly bool
	// Small marks a browser with an engine of its own and few or no scripts, such as Lynx or NetSurf.
	Small bool
	// WebKitGTK marks Safari's engine as GNOME Web and others have it, with another TLS library.
	WebKitGTK bool
	// Obsolete marks a version that nobody has browsed with for ten years.
	Obsolete bool

	family *family
}

var parsed = memo.NewTable[string, Agent](1 << 14)

// Parse reads a User-Agent string. It is safe for concurrent use.
func Parse(userAgent string) *Agent {
	userAgent = userAgent[:min(len(userAgent), MaxLength)]
	if agent := parsed.Get(userAgent); agent != nil {
		return agent
	}
	userAgent = strings.Clone(userAgent)
	return parsed.Set(userAgent, *parse(userAgent))
}

func parse(original string) *Agent {
	original = strings.TrimSpace(original)
	ua := lowerASCII(original)
	agent := &Agent{OS: operatingSystem(ua), Device: deviceType(ua)}
	if agent.Category, agent.Name = classify(ua, original); agent.Category == Browser {
		agent.Name = browserName(ua)
		agent.Engine, agent.Version = engine(ua)
		agent.TextOnly = substring.ContainsAny(ua, "lynx/", "links (", "elinks/", "w3m/", "emacs")
		agent.Small = agent.Engine == OtherEngine && (agent.TextOnly || substring.ContainsAny(ua, "netsurf/", "dillo/"))
		agent.WebKitGTK = agent.Engine == OtherEngine && strings.Contains(ua, "applewebkit/605.") && substring.ContainsAny(ua, "(x11", "(linux", "(wayland")
		agent.Obsolete = isObsolete(ua, agent)
		agent.Embedded = substring.ContainsAny(ua, "; wv)", "version/4.0 chrome/", "electron/", "qtwebengine/", " cef/", "valve steam")
	}
	agent.family = findFamily(ua, agent)
	return agent
}

// lowerASCII keeps byte offsets, so that a match can be cut from the original.
func lowerASCII(s string) string {
	lower := []byte(s)
	for i, c := range lower {
		if 'A' <= c && c <= 'Z' {
			lower[i] += 'a' - 'A'
		}
	}
	return string(lower)
}
