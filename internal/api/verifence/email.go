package verifence

import (
	"github.com/riskgate/caddy-riskgate/internal/api"
	"github.com/riskgate/caddy-riskgate/internal/scan/screen"
)

type emailResult struct {
	Email      string   `json:"email"`
	Verdict    string   `json:"verdict"`
	Flags      []string `json:"flags"`
	Suggestion *string  `json:"suggestion"`
	Credits    int      `json:"credits_used"`
}

func describeEmail(text string, e *screen.Email) emailResult {
	result := emailResult{Email: text, Verdict: "ok", Flags: []string{}, Suggestion: api.OrNull(e.Suggestion), Credits: 1}
	for _, flag := range []struct {
		name string
		set  bool
	}{
		{"disposable", e.Disposable}, {"role_account", e.Role}, {"free_provider", e.Free}, {"public_domain", e.Public},
		{"typo", e.Suggestion != ""}, {"custom_block", e.Blocked}, {"invalid", e.Problem != nil},
	} {
		if flag.set {
			result.Verdict, result.Flags = "flag", append(result.Flags, flag.name)
		}
	}
	return result
}

// scanEmail refuses one malformed address, but in a batch only flags it.
func scanEmail(c *api.Call) {
	var body struct {
		Email  *string
		Emails []api.Text
	}
	if !c.Decode(&body) {
		return
	}
	addresses, ok := oneOrMany(c, "email", body.Email, body.Emails, 1)
	if !ok {
		return
	}
	checked := c.CheckEmails(c.R.Context(), c.Site, nil, addresses...)
	if isSingle(body.Email, body.Emails) && checked[0].Problem != nil {
		c.Refuse(api.BadRequest, "email is not an address: "+checked[0].Problem.Error())
		return
	}
	results := make([]emailResult, len(checked))
	for i := range checked {
		results[i] = describeEmail(addresses[i], &checked[i])
	}
	answer(c, isSingle(body.Email, body.Emails), results, 1)
}
