package cli

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/riskgate/caddy-riskgate/internal/admin"
	"github.com/riskgate/caddy-riskgate/internal/site"
	"github.com/riskgate/caddy-riskgate/internal/util/duration"
)

func (c *Caddy) keysCommand() *cobra.Command {
	onKeys := func(method string, body any) func([]string) (adminCall, error) {
		return func(args []string) (adminCall, error) {
			return adminCall{method, pathOf("sites", args[0], "keys") + pathOf(args[1:]...), body}, nil
		}
	}
	showOne := func(table io.Writer, key admin.KeyView) { showKeys(table, []admin.KeyView{key}) }

	var request site.KeyRequest
	var scopes []string
	var expires string
	add := subcommand(c, "add <domain>", "Makes a key, and shows it this once", func(args []string) (call adminCall, err error) {
		for _, scope := range scopes {
			request.Scopes = append(request.Scopes, site.Scope(scope))
		}
		request.ExpiresAt, err = parseExpiry(expires, time.Now())
		return adminCall{http.MethodPost, pathOf("sites", args[0], "keys"), request}, err
	}, func(table io.Writer, key admin.KeyView) {
		showOne(table, key)
		_, _ = fmt.Fprintf(table, "\nStore this key now. It cannot be shown again.\n\n%s\n", key.Secret)
	})
	add.Flags().StringVar(&request.Name, "name", "", "what it is for")
	add.Flags().StringSliceVar(&scopes, "scopes", nil, "any of checks, history and manage (default all)")
	add.Flags().StringVar(&expires, "expires", "", "such as 90d, or a date")
	add.Flags().BoolVar(&request.Signs, "signs", false, "sign webhooks with it from now on")

	keys := &cobra.Command{Use: "keys", Short: "Lists, makes and revokes a site's keys"}
	keys.AddCommand(add,
		subcommand(c, "list <domain>", "Lists a site's keys", onKeys(http.MethodGet, nil), showKeys),
		subcommand(c, "disable <domain> <id>", "Turns a key off", onKeys(http.MethodPatch, map[string]bool{"disabled": true}), showOne),
		subcommand(c, "enable <domain> <id>", "Turns it on again", onKeys(http.MethodPatch, map[string]bool{"disabled": false}), showOne),
		subcommand(c, "revoke <domain> <id>", "Ends a key for good", onKeys(http.MethodDelete, nil), showOne),
	)
	return keys
}

func parseExpiry(text string, now time.Time) (time.Time, error) {
	if text == "" {
		return time.Time{}, nil
	}
	if lifetime, ok := duration.Parse(text); ok {
		return now.Add(lifetime), nil
	}
	for _, layout := range []string{time.DateOnly, time.RFC3339} {
		if at, err := time.Parse(layout, text); err == nil {
			return at, nil
		}
	}
	return time.Time{}, errors.New("write --expires like 90d or 2030-01-31")
}

func showKeys(table io.Writer, keys []admin.KeyView) {
	row(table, "ID", "ENDING", "STATUS", "FROM", "SCOPES", "SIGNS", "EXPIRES", "NAME")
	for _, key := range keys {
		scopes := strings.ReplaceAll(strings.Trim(fmt.Sprint(key.Scopes), "[]"), " ", ",")
		row(table, key.ID, key.Ending, key.Status, origin(key.InConfig), scopes, either(key.Signs, "yes", ""),
			either(key.ExpiresAt.IsZero(), "", key.ExpiresAt.Format(time.RFC3339)), key.Name)
	}
}
