package capacity

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/client/network"
	"github.com/riskgate/caddy-riskgate/internal/util/heavy"
	"github.com/riskgate/caddy-riskgate/internal/util/media"
)

// State is how a site's app stands.
type State string

// The states.
const (
	Calm     State = "calm"
	Strained State = "strained"
)

// Status is how one site's app stands on this node.
type Status struct {
	Site  string    `json:"site"`
	State State     `json:"state"`
	Since time.Time `json:"since,omitzero"`
	// Monitor is set if nobody is held, as under monitor.
	Monitor bool `json:"monitor"`
	// Limit is how many requests may be in the app, or zero. InApp and Waiting include other sites of the same app.
	Limit   int `json:"limit"`
	InApp   int `json:"in_app"`
	Waiting int `json:"waiting"`
	// Minutes are those of the last hour that had requests, oldest first.
	Minutes []Minute `json:"minutes"`
	// Users are the heaviest of each trait, over about the last half minute.
	Users []User `json:"users"`
}

// Minute is one minute of a site's requests.
type Minute struct {
	At time.Time `json:"at"`
	// Answers leaves out assets and long polls. Took is their sum, from reaching the app to its header.
	Answers int64         `json:"answers"`
	Took    time.Duration `json:"took"`
	// Waited includes those that were then refused.
	Waited  int64 `json:"waited"`
	Refused int64 `json:"refused"`
}

// ResponseTime is the mean.
func (m Minute) ResponseTime() time.Duration { return m.Took / time.Duration(max(m.Answers, 1)) }

// User is something that has been using the app.
type User struct {
	Trait heavy.Trait `json:"trait"`
	// Value is a shape such as "/repo/*/*?ref", a User-Agent or a proved crawler's name, a network, or an address.
	Value string `json:"value"`
	// Share is of the app's time, from 0 to 1.
	Share float64 `json:"share"`
}

// Total sums up the last few minutes.
func (s *Status) Total(minutes int) (total Minute) {
	for _, m := range s.Minutes[max(len(s.Minutes)-minutes, 0):] {
		total.Answers += m.Answers
		total.Took += m.Took
		total.Waited += m.Waited
		total.Refused += m.Refused
	}
	return total
}

// UsersBy returns the heaviest of one trait.
func (s *Status) UsersBy(trait heavy.Trait) []User {
	return slices.DeleteFunc(slices.Clone(s.Users), func(user User) bool { return user.Trait != trait })
}

// Heaviest returns those that have had over a quarter of the app, in words.
func (s *Status) Heaviest() []string {
	heaviest := []string{}
	for _, user := range s.Users {
		if user.Share > 0.25 {
			heaviest = append(heaviest, fmt.Sprintf("%s %q (%.0f%%)", user.Trait, user.Value, 100*user.Share))
		}
	}
	return heaviest
}

// Describe says the state in words.
func (s *Status) Describe() string {
	switch {
	case s.State == Calm:
		return "the app is keeping up"
	case s.Monitor:
		return "the app is queueing, but under monitor nobody is held back"
	}
	return fmt.Sprintf("the app was queueing, so it is given about %d at a time", s.Limit)
}

// Detail is Describe with the figures.
func (s *Status) Detail() string {
	detail, hour := s.Describe(), s.Total(60)
	if lately := s.Total(2); lately.Answers > 0 {
		detail += fmt.Sprintf("; it answers in %d ms", max(lately.ResponseTime().Milliseconds(), 1))
	}
	if hour.Waited > 0 {
		detail += fmt.Sprintf("; in the last hour %d waited and %d were refused", hour.Waited, hour.Refused)
	}
	if heaviest := s.Heaviest(); s.State == Strained && len(heaviest) > 0 {
		detail += "; most of it goes to " + strings.Join(heaviest, ", ")
	}
	return detail
}

// minutes is a site's last hour, oldest first.
type minutes []Minute

func (m *minutes) at(now time.Time) *Minute {
	start := now.Truncate(time.Minute)
	if last := len(*m) - 1; last < 0 || !(*m)[last].At.Equal(start) {
		*m = append(m.recent(start.Add(-1)), Minute{At: start})
	}
	return &(*m)[len(*m)-1]
}

func (m minutes) recent(now time.Time) minutes {
	return slices.DeleteFunc(slices.Clone(m), func(old Minute) bool { return old.At.After(now) || now.Sub(old.At) >= time.Hour })
}

func (m *minutes) addAnswer(a answer, now time.Time) {
	if a.kind != media.Asset {
		minute := m.at(now)
		minute.Answers += int64(a.count)
		minute.Took += a.total
	}
}

// Statuses describes each site that has had requests, sorted by name. Of a site with several
// apps, it describes one that is strained, or else the busiest.
func (k *Keeper) Statuses(now time.Time) (statuses []Status) {
	k.eachSite(func(s *site) { statuses = append(statuses, s.status(now)) })
	slices.SortFunc(statuses, func(a, b Status) int {
		return cmp.Or(cmp.Compare(a.Site, b.Site), cmp.Compare(b.State, a.State), cmp.Compare(b.Total(2).Answers, a.Total(2).Answers))
	})
	return slices.CompactFunc(statuses, func(a, b Status) bool { return a.Site == b.Site })
}

func (s *site) status(now time.Time) Status {
	a := s.app
	status := Status{
		Site:    s.name,
		State:   Calm,
		Monitor: s.isMonitored,
		Limit:   a.limit.places,
		InApp:   int(a.flights.unanswered.Load()),
		Waiting: a.places.length + s.slots.length,
		Minutes: s.minutes.recent(now),
	}
	if a.limit.places > 0 {
		status.State, status.Since = Strained, a.limit.since
	}
	if now.Sub(a.lastTick) < time.Minute { // Charges fade only while there are requests.
		status.Users = s.users()
	}
	return status
}

func (s *site) users() []User {
	u := &s.app.usage
	users := slices.Concat(
		s.paths(),
		u.agents.heaviest(s, heavy.ByClient, func(agent string) string { return strings.ToValidUTF8(agent, "?") }),
		u.networks.heaviest(s, heavy.ByNetwork, network.Network.String),
		u.addresses.heaviest(s, heavy.ByAddress, network.Text),
	)
	for i := range users {
		users[i].Share = min(users[i].Share/u.total, 1)
	}
	return slices.DeleteFunc(users, func(user User) bool { return !(user.Share >= 0.005) })
}

// paths gives a family what its common shapes leave over.
func (s *site) paths() (users []User) {
	shapes := &s.app.shapes
	rest := map[*shape]float64{}
	for _, family := range shapes.families {
		rest[family] = family.seconds
	}
	for _, known := range shapes.byKey {
		if known.seen < commonFrom {
			continue
		}
		rest[known.family] -= known.seconds
		if known.site == s {
			users = append(users, User{heavy.ByPath, known.name, known.seconds})
		}
	}
	for family, seconds := range rest {
		users = append(users, User{heavy.ByPath, family.name, seconds})
	}
	return largest(users)
}

// Changes returns the sites where strain has begun or ended since the last call.
func (k *Keeper) Changes(now time.Time) (changed []Status) {
	if !k.hasChanges.Swap(false) {
		return nil
	}
	k.eachSite(func(s *site) {
		if isStrained := s.app.limit.places > 0; s.isReported != isStrained {
			s.isReported = isStrained
			changed = append(changed, s.status(now))
		}
	})
	return changed
}

// eachSite holds each one's lock in turn.
func (k *Keeper) eachSite(visit func(*site)) {
	k.sites.Range(func(_, value any) bool {
		s := value.(*site)
		s.app.mu.Lock()
		defer s.app.mu.Unlock()
		visit(s)
		return true
	})
}
