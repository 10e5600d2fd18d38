package alert

import (
	"cmp"
	"crypto/rand"
	"encoding/json"
	"maps"
	"slices"
	"time"
)

const (
	// peerLifetime is how long a node that has gone quiet still counts, as when Redis comes back empty.
	peerLifetime = 10 * time.Second
	// turnLength is how long a node that is cut off leaves it to each node ahead of it to say so.
	turnLength = time.Minute
	maxNamed   = 10
)

// Exchange is where nodes leave reports for each other.
type Exchange interface {
	// TradeAlerts replaces this node's report, and returns the recent ones of the others.
	TradeAlerts(node string, report []byte) (heard [][]byte, ok bool)
}

// report is what a node tells the others each second.
type report struct {
	ID      string    `json:"id"`
	Name    string    `json:"name"`
	Started time.Time `json:"started"`
	// Targets has those in its config, and whether its deliveries to each are failing.
	Targets  map[string]bool `json:"targets"`
	Troubles []Trouble       `json:"troubles"`
	Ledger   []entry         `json:"ledger"`

	heard time.Time
}

// fleet is what this node knows of the others. A subject is in trouble while it is on any node.
// For each target, the oldest node whose deliveries work sends for all.
type fleet struct {
	id, name string
	started  time.Time
	peers    map[string]*report
	// cutOff is since when the exchange has been down, or zero.
	cutOff time.Time
}

func newFleet(name string, now time.Time) fleet {
	return fleet{id: rand.Text(), name: name, started: now.Round(0), peers: map[string]*report{}}
}

func (f *fleet) report(targets map[string]bool, troubles []Trouble, entries []entry) []byte {
	own := report{ID: f.id, Name: f.name, Started: f.started, Targets: targets, Troubles: troubles, Ledger: entries}
	encoded, _ := json.Marshal(own) // Nothing in it can fail.
	return encoded
}

func (f *fleet) hear(reports [][]byte, told *ledger, now time.Time) {
	if !f.cutOff.IsZero() {
		f.cutOff = time.Time{}
		for _, peer := range f.peers {
			peer.heard = now
		}
	}
	for _, encoded := range reports {
		peer := &report{heard: now}
		if json.Unmarshal(encoded, peer) == nil {
			told.merge(peer.Ledger)
			peer.Ledger = nil
			f.peers[peer.ID] = peer
		}
	}
	maps.DeleteFunc(f.peers, func(_ string, peer *report) bool { return now.Sub(peer.heard).Abs() > peerLifetime })
}

// loseTouch leaves the others' troubles as they were last heard, since nobody can say that they are
// over. Of those that this node has too, it is now the judge.
func (f *fleet) loseTouch(own []Trouble, now time.Time) {
	f.cutOff = cmp.Or(f.cutOff, now)
	for _, peer := range f.peers {
		peer.Troubles = slices.DeleteFunc(peer.Troubles, func(theirs Trouble) bool {
			return slices.ContainsFunc(own, func(ours Trouble) bool { return ours.Subject == theirs.Subject })
		})
	}
}

// troubles returns the worst that any node says of each subject.
func (f *fleet) troubles(own []Trouble) map[Subject]Trouble {
	all := map[Subject]Trouble{}
	add := func(node string, troubles []Trouble) {
		for _, trouble := range troubles {
			worst := all[trouble.Subject]
			if trouble.Level > worst.Level {
				worst = trouble
			}
			if trouble.Level == worst.Level && len(worst.nodes) < maxNamed && !slices.Contains(worst.nodes, node) {
				worst.nodes = append(worst.nodes, node)
			}
			all[trouble.Subject] = worst
		}
	}
	add(f.name, own)
	for _, peer := range f.peers {
		add(peer.Name, peer.Troubles)
	}
	return all
}

// isSender reports whether it is for this node to send to a target. While the exchange is down, a
// node cannot tell whether those ahead of it are alive. It gives each a turn, and then speaks too.
func (f *fleet) isSender(target string, isFailing bool, now time.Time) bool {
	ahead := 0
	for _, peer := range f.peers {
		isFailingThere, hasTarget := peer.Targets[target]
		isOlder := cmp.Or(peer.Started.Compare(f.started), cmp.Compare(peer.ID, f.id)) < 0
		if hasTarget && (isFailingThere == isFailing && isOlder || isFailing && !isFailingThere) {
			ahead++
		}
	}
	return ahead == 0 || !f.cutOff.IsZero() && now.Sub(f.cutOff).Abs() >= time.Duration(ahead)*turnLength
}
