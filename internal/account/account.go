// Package account remembers how accounts and networks have behaved, and finds the
// evidence that someone other than its owner is using an account.
//
// An attempt is first assessed, and then settled with its outcome or withdrawn. No
// name or address is stored: only keyed hashes. A password's hash stays off the disk.
package account

import (
	"context"
	"errors"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/internal/state"
)

// Status is how far an event has got.
type Status string

// The statuses, as the evaluate API spells them.
const (
	Attempted  Status = "ATTEMPTED"
	Successful Status = "SUCCESSFUL"
	Failed     Status = "FAILED"
	Unknown    Status = "UNKNOWN"
)

// ParseStatus reads a status in any case.
func ParseStatus(text string) (Status, bool) {
	status := Status(strings.ToUpper(strings.TrimSpace(text)))
	return status, slices.Contains([]Status{Attempted, Successful, Failed, Unknown}, status)
}

// Attempt is one event on an account.
type Attempt struct {
	Site, Event string
	// Names are all that the app might take for the account's name. Mostly there is one.
	Names []string
	// Password is empty unless the request leaves no doubt of it. Attempts with the same
	// name and password are one guess.
	Password string
	// OnePassword says that an account has few passwords, so that successes with others are not believed.
	OnePassword bool
	// BasicLength is the length of a password that came as Basic credentials, or else zero.
	BasicLength int
	// Guesses is how many the request makes, if it is a batch.
	Guesses int
	Addr    netip.Addr
	Network evaluate.Network
	// Browser is its name and system, without versions.
	Browser string
	// Device is an id that the client cannot choose, or nil if it has none.
	Device uuid.UUID
	Limit  Limit
}

// Assessment is the evidence about an attempt, and what is needed to settle it.
type Assessment struct {
	Findings []evaluate.Finding
	// Account is zero if the attempt names none.
	Account ID
	// LockedFor is how long until such an attempt could go on, or zero if no finding blocks it.
	LockedFor time.Duration

	session
	Attempt
	kind           eventKind
	client         client
	targets        []target
	reserved       []state.Key // the budgets that hold a place for it
	crowdTag       tag
	risky          bool
	reportsOutcome bool // the attempt has been made already
	// missing is why an account that seems new may have a profile, unless it is Whole.
	missing state.Condition

	passwords state.Ledger
	ticket    ticket
	triedKey  state.Key // zero if the password is not known
	isTrusted bool
}

// target is an account that the attempt may be for.
type target struct {
	typed, account ID
	standing       standing
	// hasOwnBudget is set for a device that has got in before, whether or not it is familiar yet.
	hasOwnBudget bool
	budgets      []state.Key
}

// standing is how well an account knows a client.
type standing int

const (
	stranger standing = iota
	knownNetwork
	knownDevice
)

// Assess finds the evidence. An attempt whose status is Attempted counts as a guess
// from then on, so that guesses sent together cannot all get in before the first fails.
func (t *Tracker) Assess(ctx context.Context, attempt Attempt, status Status, now time.Time) (*Assessment, error) {
	s, err := t.begin(ctx, attempt.Site, now)
	if err != nil {
		return nil, err
	}
	a := &Assessment{session: s, Attempt: attempt, kind: kindOf(attempt.Event), client: s.describe(attempt), crowdTag: s.tag("nameless", uuid.NewString())}
	a.passwords, a.reportsOutcome = t.passwords, status != Attempted
	a.takeTicket()
	for _, name := range attempt.Names {
		a.assessAccount(name, status)
	}
	trust, hasGotIn := stranger, a.isTrusted
	if len(a.targets) > 0 {
		a.Account, a.crowdTag = a.targets[0].account, s.tag("account", string(a.targets[0].typed[:]))
		trust = slices.MinFunc(a.targets, func(x, y target) int { return int(x.standing - y.standing) }).standing
		hasGotIn = hasGotIn || !slices.ContainsFunc(a.targets, func(t target) bool { return !t.hasOwnBudget })
	}
	if a.kind == login && !a.isTrusted {
		a.assessCrowd(status, trust, hasGotIn)
	}
	if a.LockedFor > 0 && a.hasBasicPassword() {
		a.addDoubt(func(d *doubts) { d.Refused.add(a.now, slowHalfLife) })
	}
	if errors.Is(a.err, state.ErrFull) { // Visitors can bring this about, so it is a verdict.
		a.err = nil
		if trust == stranger && !hasGotIn {
			a.raise(evaluate.BruteForce, 2, "too many accounts are locked to count guesses at another")
			a.lock(a.Limit.Window)
		}
	}
	return a, a.err
}

func (a *Assessment) assessAccount(name string, status Status) {
	t := target{typed: a.id(name)}
	if slices.ContainsFunc(a.targets, func(other target) bool { return other.typed == t.typed }) {
		return
	}
	var p profile
	t.account, p = a.findProfile(t.typed)
	if p.knows(device, a.client) {
		t.standing = knownDevice
	} else if p.knows(network, a.client) && !a.Network.Is(chosenExits) {
		t.standing = knownNetwork
	}
	// A thief who has the password can get in on any number of devices, so that earns no guesses at a second factor.
	t.hasOwnBudget = t.standing == knownDevice || a.kind == login && slices.Contains(p.Devices, a.client[device])
	if a.kind == login && !a.isTrusted || a.kind == stepUp {
		t.budgets = a.budgetsOf(t, name)
		// Once one budget refuses, no place is taken in the next, or guesses sent
		// together could each win one and lose the other.
		reserve := status == Attempted
		for _, key := range t.budgets {
			reserve = a.assessBudget(key, p.Unlocked, reserve)
		}
	}
	if a.checksRuns() && !a.isTrusted {
		a.assessRun(t)
	}
	a.assessProfile(&p, t.standing)
	a.targets = append(a.targets, t)
}

func (a *Assessment) checksRuns() bool { return a.OnePassword && a.kind == login && len(a.Names) > 0 }

func (a *Assessment) assessProfile(p *profile, trust standing) {
	a.assessFamiliarity(p)
	a.assessTravel(p, trust)
	a.assessSharing(p)
	a.assessChange(p, trust)
}

// raise keeps the strongest finding of each signal.
func (a *Assessment) raise(signal evaluate.Signal, factor float64, note string) {
	finding := evaluate.Finding{Signal: signal, Factor: factor, Note: note}
	if i := slices.IndexFunc(a.Findings, func(f evaluate.Finding) bool { return f.Signal == signal }); i < 0 {
		a.Findings = append(a.Findings, finding)
	} else if factor > a.Findings[i].Factor {
		a.Findings[i] = finding
	}
}

// lock notes a wait. The longest stands.
func (a *Assessment) lock(wait time.Duration) { a.LockedFor = max(a.LockedFor, wait, time.Second) }

// Withdraw is for an attempt that never reached the app.
func (a *Assessment) Withdraw(ctx context.Context, now time.Time) error {
	a.ctx, a.now = ctx, now
	for _, key := range a.reserved {
		a.changeBudget(key, a.giveBack)
	}
	a.settleCrowd(Unknown)
	return a.fault()
}

// Outcome is what became of an attempt.
type Outcome struct {
	Status Status
	// Challenged and Blocked are the gate's decision, whether or not it was enforced.
	Challenged, Blocked bool
	// User is the app's own name for the account, if it gave one. Stated is set if
	// it gave the status too, so that neither was inferred.
	User   string
	Stated bool
	// Session, if a login seems to have succeeded, is one more name of the account for a while.
	Session string
}

// Settle learns from an outcome.
func (a *Assessment) Settle(ctx context.Context, outcome Outcome, now time.Time) error {
	a.ctx, a.now = ctx, now
	if outcome.Status == Attempted {
		return nil
	}
	if outcome.User != "" {
		a.adopt(&outcome)
	}
	// One of several names or passwords may be the sender's own, so its success clears no other.
	if (len(a.targets) > 1 || a.Guesses > 1) && outcome.Status == Successful {
		outcome.Status = Unknown
	}
	if a.checksRuns() && len(a.targets) == 1 && outcome.Status == Successful && !outcome.Stated && !a.believeSuccess(a.targets[0].account) {
		outcome.Status = Unknown
	}
	repeated := outcome.Status == Failed && a.changeTried(func(t *tried) { t.Failed, t.Trusted = true, false }).Failed
	if a.hasBasicPassword() {
		a.settleTrust(outcome, repeated)
	}
	for _, t := range a.targets {
		for _, key := range t.budgets {
			a.settleBudget(key, t.hasOwnBudget, outcome.Status, repeated)
		}
	}
	a.settleCrowd(outcome.Status)
	if len(a.targets) == 1 {
		a.learn(a.targets[0].account, outcome)
	}
	if outcome.Session != "" && a.kind == login {
		// Sessions whose account is in doubt share one, or each would have guesses of its own.
		owner := a.id("unclear sessions")
		if outcome.Status == Successful && len(a.targets) == 1 {
			owner = a.targets[0].account
		}
		a.linkSession(outcome.Session, owner)
	}
	return a.fault()
}

// adopt takes the app's word on whose attempt it was.
func (a *Assessment) adopt(outcome *Outcome) {
	named, p := a.findProfile(a.id(outcome.User))
	i := slices.IndexFunc(a.targets, func(t target) bool { return t.account == named })
	if a.Account = named; i < 0 {
		// The attempt was not judged against this profile, so being let in vouches for nothing.
		a.assessProfile(&p, stranger)
		outcome.Challenged = outcome.Challenged || a.risky
	}
	switch {
	case len(a.targets) == 0:
		a.targets = []target{{typed: named, account: named}}
	case i >= 0 && outcome.Status == Successful:
		a.targets = a.targets[i : i+1]
	case len(a.targets) == 1 && outcome.Status == Successful && a.kind == login && a.link(a.targets[0].typed, named, outcome.Stated):
		a.targets[0].account = named
	case outcome.Status == Successful:
		a.targets = append(a.targets, target{}) // Someone else's success, so none of theirs.
	}
}
