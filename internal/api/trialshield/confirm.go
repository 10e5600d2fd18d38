package trialshield

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/api"
	"github.com/riskgate/caddy-riskgate/internal/intel/dns"
	"github.com/riskgate/caddy-riskgate/internal/scan/email"
	"github.com/riskgate/caddy-riskgate/internal/scan/smtpprobe"
)

const maxTimeout = 30_000 // ms

func confirm(c *api.Call) {
	body := struct {
		Email    string
		From     string `json:"from_email"`
		Timeout  int    `json:"timeout_ms"`
		MaxHosts int    `json:"max_mx_hosts"`
	}{Timeout: 6000, MaxHosts: 2}
	if !c.Decode(&body) {
		return
	}
	to, toErr := email.Parse(body.Email)
	from, fromErr := email.Parse(cmp.Or(body.From, "postmaster@"+strings.TrimPrefix(c.Site.Domain, "*.")))
	switch {
	case toErr != nil:
		c.Refuse(api.BadRequest, "email is not an address: "+toErr.Error())
	case fromErr != nil:
		c.Refuse(api.BadRequest, "from_email must be an address, and is needed if the site's name is not a domain: "+fromErr.Error())
	case body.Timeout < 1 || body.Timeout > maxTimeout:
		c.Refuse(api.BadRequest, fmt.Sprintf("timeout_ms must be from 1 to %d", maxTimeout))
	case body.MaxHosts < 1 || body.MaxHosts > dns.MaxMailServers:
		c.Refuse(api.BadRequest, fmt.Sprintf("max_mx_hosts must be from 1 to %d", dns.MaxMailServers))
	default:
		result := c.Prober.Probe(c.R.Context(), smtpprobe.Request{To: to, From: from, Timeout: time.Duration(body.Timeout) * time.Millisecond, MaxHosts: body.MaxHosts})
		c.OK(map[string]any{
			"email": body.Email, "status": result.Status, "mx_hosts": result.Hosts, "smtp_code": api.OrNull(result.Code), "reason": result.Reason,
		})
	}
}
