package explain

import (
	"fmt"
	"slices"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/policy"
)

// notesOn says what decided, given what the config makes of the request today.
func (a *Adviser) notesOn(request Request, today Verdict) (notes []string) {
	s, cause := request.Snapshot, CauseOf(request.Snapshot)
	if s.Source == history.SourceBrowser {
		return nil
	}
	if (cause == policy.CauseBan || cause == policy.CauseAdmit) && today.Cause != cause {
		notes = append(notes, "What decided then is no longer in force.")
	}
	switch {
	case cause == policy.CauseFault:
		return []string{"The fault is in Caddy's log, and no rule mends it. See also: caddy riskgate status"}
	case today.IsUnknown:
		return []string{"What decided depends on something that history does not keep, such as a header, so no rule could be tried."}
	case today.Decision == "":
		return append(notes, "Such a request now meets no riskgate directive, so no rule could be tried.")
	case today.Cause == policy.CauseBan && today.Rule == "":
		return append(notes, "A list of the kind banned has this address, and comes before every pass, preset and rule. "+
			"Take the address off that ip_list, or admit it.")
	case today.Cause == policy.CauseBan, today.Cause == policy.CauseAdmit:
		verb := map[policy.Cause]string{policy.CauseBan: "bans", policy.CauseAdmit: "admits"}[today.Cause]
		return append(notes,
			fmt.Sprintf("The live rule %s %s it now, whatever the config says. To see who made it and when it ends: caddy riskgate rules", today.Rule, verb),
			"To lift it: caddy riskgate rules remove "+today.Rule)
	case string(today.Decision) != s.Decision:
		notes = append(notes, fmt.Sprintf("Today the decision on such a request is %s, by %s.", today.Decision, today.Directive.Name))
	case today.Decision != policy.Allow:
		notes = append(notes, fmt.Sprintf("This was decided by %s.", today.Directive.Name))
	}
	if IsGuessing(s) {
		return append(notes, "A rule that allows it would give unlimited guesses, so none is offered. "+
			"To give an account its guesses back: caddy riskgate unlock ACCOUNT")
	}
	if preset := a.presetOf(request, today); preset != "" {
		why := "does not cover this method and path"
		if Raised(s, evaluate.ForgedBot) {
			why = "only for the real one, and this one is forged"
		}
		notes = append(notes, fmt.Sprintf("The preset %s is on and is for this client, but %s.", preset, why))
	}
	return notes
}

// presetOf returns a preset that is on for a client whose score refuses it, or "". A preset is for the clients that blocking it would block.
func (a *Adviser) presetOf(request Request, today Verdict) policy.Preset {
	if today.Decision == policy.Allow || today.Cause != policy.CauseScore && today.Cause != policy.CausePass || today.IsLogin {
		return ""
	}
	for _, preset := range slices.Concat(today.Directive.Presets, []policy.Preset{"search"}) {
		judge, err := a.Policy.With(Change{Caddyfile: "block " + string(preset)})
		if err != nil {
			continue
		}
		verdict := judge.Judge(request, []string{today.Directive.Name})
		judge.Close()
		if verdict.Cause == policy.CausePreset {
			return preset
		}
	}
	return ""
}
