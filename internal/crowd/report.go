package crowd

import (
	"cmp"
	"slices"
	"strings"
	"time"
)

// State is how a site stands.
type State string

// The states.
const (
	Calm      State = "calm"
	Suspected State = "suspected" // it looks like a crowd, but nobody may be challenged to make sure
	Active    State = "on"        // strangers are being challenged
	Disabled  State = "off"
)

// Treatment is what a site's config does with the strangers in a crowd.
type Treatment string

// The treatments.
const (
	Challenged   Treatment = "challenge"
	OnlyRecorded Treatment = "monitor"
	Forwarded    Treatment = "forward"
	Blocked      Treatment = "block"
	LetIn        Treatment = "none"
)

var treatmentTexts = map[Treatment]string{
	Challenged:   "are challenged",
	OnlyRecorded: "would be challenged, but monitor lets them in",
	Forwarded:    "are let in, and the app is told to challenge them",
	Blocked:      "are blocked",
	LetIn:        "are let in, since the config shows them no challenge",
}

// Status is the JSON of the admin route.
type Status struct {
	Site  string `json:"site"`
	State State  `json:"state"`
	// Mode is the one that applies. Forced is set if it was set at run time, and not by the config.
	Mode   Mode `json:"mode"`
	Forced bool `json:"forced"`
	// Treatment is for whoever knows the config to fill in.
	Treatment Treatment `json:"treatment,omitempty"`
	// Groups says which strangers are challenged or suspected, such as "at /commit".
	Groups []string  `json:"groups"`
	Since  time.Time `json:"since,omitzero"`
	// OnlyFiles is set if they are suspected for getting data or downloads, and no pages.
	OnlyFiles bool `json:"only_files,omitempty"`
	// Strangers is how many of their page loads this node has let in during the last minute.
	Strangers int64 `json:"strangers"`
	// Uncounted is set under a config's crowd off, which does not tell strangers from others.
	Uncounted bool `json:"uncounted,omitempty"`
	// Challenged and Answered are this node's challenge pages of the last hour or two, whatever their cause.
	Challenged int64 `json:"challenged"`
	Answered   int64 `json:"answered"`
}

// Describe says the state in words.
func (s *Status) Describe() string {
	groups := strings.Join(s.Groups, ", and ")
	switch s.State {
	case Active:
		return "strangers " + groups + " " + treatmentTexts[cmp.Or(s.Treatment, Challenged)]
	case Suspected:
		if s.OnlyFiles {
			return "many strangers " + groups + " get data or downloads, and no pages"
		}
		return "strangers " + groups + " do not behave as browsers"
	case Disabled:
		return "crowds are not looked for"
	}
	return "nobody is challenged as part of a crowd"
}

func (v *view) state(configured Mode) State {
	switch mode := v.mode(configured); {
	case mode == Off:
		return Disabled
	case mode == On || len(v.escalations) > 0:
		return Active
	case v.suspected != nil, v.takingFiles != nil:
		return Suspected
	}
	return Calm
}

// State returns that of a site whose config asks for the given mode.
func (d *Detector) State(site string, configured Mode) State {
	if w, ok := d.watches.Load(site); ok {
		return w.(*watch).view.Load().state(configured)
	}
	return new(view).state(configured)
}

// Status describes a site whose config asks for the given mode.
func (d *Detector) Status(site string, configured Mode, now time.Time) Status {
	w := d.existingWatch(site)
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.status(configured, now)
}

// existingWatch gives a site that has had no requests an empty watch, and does not keep it.
func (d *Detector) existingWatch(site string) *watch {
	if w, ok := d.watches.Load(site); ok {
		return w.(*watch)
	}
	return newWatch(d, site)
}

func (w *watch) status(configured Mode, now time.Time) Status {
	w.tick(now)
	v, total := w.view.Load(), w.tally.total(now)
	s := Status{
		Site:       w.site,
		State:      v.state(configured),
		Mode:       v.mode(configured),
		Forced:     v.forced == On || v.forced == Off,
		Groups:     []string{},
		Uncounted:  configured == Off && v.forced != On,
		Challenged: total.Challenged,
		Answered:   total.Answered,
	}
	if !s.Uncounted {
		s.Strangers = w.letIn.total(now)
	}
	switch {
	case s.Mode == On:
		s.Groups = append(s.Groups, new(Group).String())
	case s.State == Suspected:
		s.Groups = append(s.Groups, cmp.Or(v.suspected, v.takingFiles).String())
		s.OnlyFiles = v.suspected == nil
	case s.State == Active:
		s.Since = v.escalations[0].Since
		for _, e := range v.escalations {
			s.Groups = append(s.Groups, e.Group.String())
		}
	}
	if s.Forced {
		s.Since = w.forced.At
	}
	return s
}

// Tick moves every site on, even one that has no requests. It returns those where a crowd has
// begun or ended since the last call. Call it about once a second.
func (d *Detector) Tick(now time.Time) (changed []Status) {
	d.eachWatch(func(w *watch) {
		w.tick(now)
		state := w.view.Load().state(Auto)
		if state == Disabled {
			state = Calm
		}
		if state != w.reported {
			w.reported = state
			changed = append(changed, w.status(Auto, now))
		}
	})
	return changed
}

// eachWatch holds each site's lock in turn.
func (d *Detector) eachWatch(visit func(*watch)) {
	d.watches.Range(func(_, value any) bool {
		w := value.(*watch)
		w.mu.Lock()
		defer w.mu.Unlock()
		visit(w)
		return true
	})
}

// Sites returns the names of those that have had requests, sorted.
func (d *Detector) Sites() (sites []string) {
	d.eachWatch(func(w *watch) { sites = append(sites, w.site) })
	slices.Sort(sites)
	return sites
}
