package gate

import (
	"cmp"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/internal/crowd"
)

// CrowdStatus says how a site stands under a check, or under its own options if the check is nil.
func (c *Core) CrowdStatus(check *Check, site string) crowd.Status {
	s := c.settingsFor(cmp.Or(check, c.siteCheck), site)
	status := c.Crowd.Status(site, s.crowd, c.Now())
	status.Treatment = s.crowdTreatment(status.Mode)
	return status
}

func (s *settings) crowdTreatment(mode crowd.Mode) crowd.Treatment {
	weight, isSet := s.policy.Weights[evaluate.Crowd]
	switch {
	case s.monitor:
		return crowd.OnlyRecorded
	case s.crowdEnforcement() == crowd.Shown:
		return crowd.Challenged
	case mode != crowd.On, isSet && weight < s.policy.Thresholds.Challenge:
		return crowd.LetIn
	case s.policy.BlockChallenged, isSet && weight >= s.policy.Thresholds.Block:
		return crowd.Blocked
	}
	return crowd.Forwarded
}

// Weight returns what a signal adds to a score under a check, or under the site's own options if the check is nil.
func (c *Core) Weight(check *Check, site string, signal evaluate.Signal) int {
	if weight, isSet := c.settingsFor(cmp.Or(check, c.siteCheck), site).policy.Weights[signal]; isSet {
		return weight
	}
	info, _ := signal.Info()
	return info.Weight
}
