// Package health describes how a node's parts are doing, for the status command,
// the dashboard and the metrics.
package health

import (
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"

	"github.com/riskgate/caddy-riskgate/internal/util/listfile"
	"github.com/riskgate/caddy-riskgate/internal/version"
)

// Report is the JSON of the status route.
type Report struct {
	Healthy bool      `json:"healthy"`
	Started time.Time `json:"started"`
	Parts   []Part    `json:"parts"`
	// Version is Riskgate's own.
	Version string `json:"version"`
}

// The kinds of part.
const (
	Sink  = "sink"
	State = "state"
	Node  = "node" // one that shares the state
	Feed  = "feed"
	Store = "store" // a folder under data_dir; listed only if there is something to say
	Clock = "clock" // likewise
	Alert = "alert" // a URL that is sent them
	Data  = "data"  // what is built in; it never has a problem
	Crowd = "crowd" // how a site stands; it never has a problem
	App   = "app"   // whether a site's app is strained; likewise
	Proxy = "proxy" // a CDN that hides the visitors; it never has a problem either
)

// NotFetchedYet is the problem of a feed whose first fetch is under way.
const NotFetchedYet = "it has not been fetched yet"

// Part is one thing that can fail by itself.
type Part struct {
	Kind string `json:"kind"`
	Name string `json:"name"`
	// Problem is empty while it works.
	Problem string `json:"problem,omitempty"`
	// Loaded is when a feed's data last changed.
	Loaded time.Time `json:"loaded,omitzero"`
	// Built is when a database's publisher made it, and AgeDays how long ago that was.
	Built   time.Time `json:"built,omitzero"`
	AgeDays int       `json:"age_days,omitzero"`
	// List is how a feed that is a list was read.
	List *listfile.Summary `json:"list,omitempty"`
	// State and Note are a crowd's: calm, suspected or on, and the same in words. An app's are calm or strained.
	// A proxy's are warning, and what to change.
	// A store's Note is what is no problem, but worth knowing.
	State string `json:"state,omitempty"`
	Note  string `json:"note,omitempty"`
	*Snapshots
}

// Snapshots are what a sink has been given since it was opened.
type Snapshots struct {
	Written      int64 `json:"written"`
	Lost         int64 `json:"lost"`
	Queued       int   `json:"queued"`
	SpooledBytes int64 `json:"spooled_bytes"`
}

// NewReport sums up some parts.
func NewReport(started time.Time, parts []Part) Report {
	return Report{!slices.ContainsFunc(parts, func(p Part) bool { return p.Problem != "" }), started, parts, version.String()}
}

// Describe returns an error as a Problem.
func Describe(err error) string {
	if err == nil {
		return ""
	}
	return strings.ReplaceAll(err.Error(), "\n", "; ")
}

// Detail says the rest of what is known, in words.
func (p Part) Detail() string {
	switch {
	case p.Snapshots != nil:
		detail := humanize.Comma(p.Written) + " written, " + humanize.Comma(int64(p.Queued)) + " queued, " + humanize.Comma(p.Lost) + " lost"
		if p.SpooledBytes > 0 {
			detail += ", " + humanize.SIWithDigits(float64(p.SpooledBytes), 1, "B") + " spooled"
		}
		return detail
	case !p.Loaded.IsZero():
		detail := "loaded " + p.Loaded.UTC().Format("2006-01-02 15:04 UTC")
		if p.List != nil {
			detail += ", " + p.List.Describe()
		}
		if !p.Built.IsZero() {
			detail += ", " + p.age()
		}
		return detail
	case !p.Built.IsZero():
		return p.age()
	}
	return p.Note
}

func (p Part) age() string {
	return "data of " + p.Built.Format(time.DateOnly) + ", " + english.Plural(p.AgeDays, "day", "") + " old"
}
