package verifence

import (
	"fmt"

	"github.com/riskgate/caddy-riskgate/internal/api"
)

const maxBatch = 500

// oneOrMany returns a call's items, and refuses it if they are wrong or cannot be paid for.
func oneOrMany(c *api.Call, name string, one *string, many []api.Text, price int) ([]string, bool) {
	items := api.Strings(many)
	if isSingle(one, many) {
		items = []string{*one}
	}
	if len(items) == 0 || len(items) > maxBatch || len(many) > 0 && one != nil && *one != "" {
		c.Refuse(api.BadRequest, fmt.Sprintf("give either %s, or %[1]ss with 1 to %d items", name, maxBatch))
		return nil, false
	}
	return items, c.Afford(price * len(items))
}

// isSingle takes an empty list for none, since typed clients send one for what they leave out.
func isSingle(one *string, many []api.Text) bool { return one != nil && len(many) == 0 }

func answer[T any](c *api.Call, single bool, results []T, price int) {
	if !c.Spend(price * len(results)) {
		return
	} else if single {
		c.OK(results[0])
	} else {
		c.OK(map[string]any{"results": results, "credits_used": price * len(results)})
	}
}
