package caddymodule

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/caddyserver/caddy/v2"

	"github.com/riskgate/caddy-riskgate/internal/util/validate"
	"github.com/riskgate/caddy-riskgate/policy"
)

const maxLimit = 100_000_000

// Limit is how many of a rule's requests are let in during a window. The rest get a 429.
type Limit struct {
	// From 1 to 100,000,000.
	Requests int `json:"requests"`

	// From a second to a day. It opens with the first request.
	Window caddy.Duration `json:"window"`

	// Which requests share a count: those of one "client" (default), "address", "network"
	// or "name", or all of the "site".
	By policy.CountBy `json:"by,omitempty"`

	// digest is of the whole rule as it was written, so that its counts outlive a reload and
	// are the same on every node. Ordinal tells apart rules that were written alike.
	digest  string
	ordinal int
}

// parseRuleLimit reads what follows the word limit.
func parseRuleLimit(args []string) (*Limit, error) {
	const usage = "write it like: rule search limit 10 1m [client|address|network|name|site] { <matchers> }"
	if len(args) != 2 && len(args) != 3 {
		return nil, errors.New("a limit takes a number and a window; " + usage)
	}
	requests, err := strconv.Atoi(args[0])
	if err != nil {
		return nil, fmt.Errorf("%q is not a number of requests; %s", args[0], usage)
	}
	window, err := parseDuration(args[1])
	if err != nil {
		return nil, fmt.Errorf("%q is not a duration; %s", args[1], usage)
	}
	limit := &Limit{Requests: requests, Window: window}
	if len(args) == 3 {
		limit.By = policy.CountBy(args[2])
	}
	return limit, nil
}

func (l *Limit) check(rule string) error {
	option := "rule " + rule + " limit"
	return errors.Join(
		validate.Range(option, l.Requests, 1, maxLimit),
		validate.Range(option+" window", time.Duration(l.Window), time.Second, 24*time.Hour),
		validate.Choice(option, string(l.By), "client", "address", "network", "name", "site"),
	)
}

// digestLimit has to come before the rule's matchers are loaded, since Caddy then clears their JSON.
func (r *Rule) digestLimit() error {
	if r.Limit == nil {
		return nil
	}
	written, err := json.Marshal(r)
	sum := sha256.Sum256(written)
	r.Limit.digest = hex.EncodeToString(sum[:16])
	return err
}

// numberLimits gives a directive's limits counts of their own, even if another directive in
// the site block has the same rule, word for word.
func (e *entrance) numberLimits(options *Options) {
	if e.limits == nil {
		e.limits = map[string]int{}
	}
	for _, rule := range options.Rules {
		if limit := rule.Limit; limit != nil {
			e.limits[limit.digest]++
			limit.ordinal = e.limits[limit.digest]
		}
	}
}

func (l *Limit) forPolicy() *policy.Limit {
	if l == nil {
		return nil
	}
	return &policy.Limit{
		Requests: l.Requests,
		Window:   time.Duration(l.Window),
		By:       cmp.Or(l.By, policy.ByClient),
		ID:       l.digest + "/" + strconv.Itoa(l.ordinal),
	}
}
