package crowd

import (
	"cmp"
	"encoding/binary"
	"slices"
	"strings"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/client/network"
	"github.com/riskgate/caddy-riskgate/internal/util/heavy"
)

var traits = [...]heavy.Trait{heavy.ByPath, heavy.ByClient, heavy.ByNetwork, heavy.ByCountry}

// Counts are what became of some challenges. A pass has returned once it loads a page after ReturnAfter.
type Counts struct{ Challenged, Answered, Returned int64 }

func (c Counts) plus(more Counts) Counts {
	return Counts{c.Challenged + more.Challenged, c.Answered + more.Answered, c.Returned + more.Returned}
}

// ReturnAfter is how old a pass is when using it is no longer the reload that follows a challenge.
const ReturnAfter = 20 * time.Second

const (
	// Each trait keeps the counts of up to maxTallied values. When it is full, the rarer half go.
	maxTallied = 64
	// MaxTalliedAgent is how many bytes of a User-Agent are kept.
	MaxTalliedAgent = 256
	// After sampledFrom challenges in an hour, one in every sampleStep stands for the rest in the traits.
	sampledFrom, sampleStep = 10_000, 7
	// A value is shown once it has minShown challenges, or as many answers.
	minShown, maxShown = 20, 3
)

// tally has this hour's counts and the last hour's.
type tally struct {
	started           time.Time
	current, previous hourTally
}

type hourTally struct {
	total   Counts
	byTrait [len(traits)]map[value]*Counts
}

// value is a network, or the text of another trait.
type value struct {
	text    string
	network network.Network
}

func (t *tally) rotate(now time.Time) {
	switch age := now.Sub(t.started).Abs(); {
	case age >= 2*time.Hour:
		*t = tally{started: now}
	case age >= time.Hour:
		*t = tally{started: now, previous: t.current}
	}
}

func (t *tally) total(now time.Time) Counts {
	t.rotate(now)
	return t.current.total.plus(t.previous.total)
}

// CountChallenge counts a challenge page, whatever its cause. Nobody sees a prefetched one.
func (d *Detector) CountChallenge(r *Request, country string) {
	if !r.IsPrefetch() {
		d.count(r, country, Counts{Challenged: 1})
	}
}

func (d *Detector) count(r *Request, country string, counts Counts) {
	w, now := r.watch, r.Time
	who := tallied{r.Path, r.UserAgent[:min(len(r.UserAgent), MaxTalliedAgent)], country, network.Of(r.Addr, r.ASN)}
	w.soon(now, func() { w.tally.add(who, counts, now) })
}

// tallied is what the traits of a request are found from.
type tallied struct {
	path, agent, country string
	network              network.Network
}

func (t *tally) add(who tallied, counts Counts, now time.Time) {
	t.rotate(now)
	hour := &t.current
	hour.total = hour.total.plus(counts)
	if counts.Challenged > 0 && hour.total.Challenged > sampledFrom {
		if hour.total.Challenged%sampleStep != 0 {
			return
		}
		counts.Challenged = sampleStep
	}
	for i, v := range [len(traits)]value{{text: foldersOf(who.path)[0]}, {text: who.agent}, {network: who.network}, {text: who.country}} {
		if v != (value{}) {
			hour.add(i, v, counts)
		}
	}
}

func (h *hourTally) add(trait int, v value, counts Counts) {
	if known := h.byTrait[trait][v]; known != nil {
		*known = known.plus(counts)
		return
	}
	if h.byTrait[trait] == nil {
		h.byTrait[trait] = map[value]*Counts{}
	}
	values := h.byTrait[trait]
	if len(values) >= maxTallied {
		heavy.Keep(values, maxTallied/2, func(c *Counts) int64 { return c.Challenged })
	}
	v.text = strings.Clone(v.text)
	values[v] = new(counts)
}

// CountPass counts a page load with a pass of some age. A new pass is an answer, and an older one has returned. Each counts once.
func (d *Detector) CountPass(r *Request, country string, pass [16]byte, age time.Duration) {
	mark, counts := hadPage, Counts{Answered: 1}
	if age >= ReturnAfter {
		mark, counts = hadPart, Counts{Returned: 1}
	}
	key := passKey(r, pass, 0)
	if !d.passes.get(key, r.Time).has(mark) && !r.IsPrefetch() {
		d.passes.add(key, mark, r.Time)
		d.count(r, country, counts)
	}
}

func passKey(r *Request, pass [16]byte, purpose uint64) Key {
	return keyOf(r, binary.LittleEndian.Uint64(pass[:8])+purpose, binary.LittleEndian.Uint64(pass[8:]))
}

// Suspect is a kind of client whose challenges end badly.
type Suspect struct {
	Trait heavy.Trait
	// Value is a folder, a User-Agent, a country's code, or a network such as AS64500 or 192.0.0.0/16.
	Value string
	Counts
	// Solves is set if it answers and never returns. Otherwise it never answers.
	Solves bool
}

// Suspects returns the largest groups that answer under a tenth of their challenges, and those
// where under a twentieth of the passes return.
func (d *Detector) Suspects(site string, now time.Time) (suspects []Suspect) {
	w := d.existingWatch(site)
	w.mu.Lock()
	defer w.mu.Unlock()
	w.tally.rotate(now)
	for i, trait := range traits {
		sums := map[value]Counts{}
		for _, hour := range []*hourTally{&w.tally.previous, &w.tally.current} {
			for v, counts := range hour.byTrait[i] {
				sums[v] = sums[v].plus(*counts)
			}
		}
		var silent, solving []Suspect
		for v, counts := range sums {
			suspect := Suspect{Trait: trait, Value: strings.ToValidUTF8(v.text, "?"), Counts: counts}
			if trait == heavy.ByNetwork {
				suspect.Value = v.network.String()
			}
			if counts.Challenged >= minShown && 10*counts.Answered < counts.Challenged {
				silent = append(silent, suspect)
			} else if counts.Answered >= minShown && 20*counts.Returned < counts.Answered {
				suspect.Solves = true
				solving = append(solving, suspect)
			}
		}
		suspects = slices.Concat(suspects, largest(silent), largest(solving))
	}
	return suspects
}

func largest(suspects []Suspect) []Suspect {
	slices.SortFunc(suspects, func(a, b Suspect) int {
		return cmp.Or(cmp.Compare(b.Challenged, a.Challenged), cmp.Compare(a.Value, b.Value))
	})
	return suspects[:min(len(suspects), maxShown)]
}
