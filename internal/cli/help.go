package cli

import (
	"strings"

	"github.com/spf13/cobra"
)

// tasks are the headings of the help, with the commands under each.
var tasks = []struct{ title, commands string }{
	{"Protect a site:", "proxy apps crowd"},
	{"See what is refused, and why:", "history top explain dashboard suggest replay"},
	{"Act on it:", "ban admit rules unlock"},
	{"Look after a server:", "status export import repair version"},
	{"Manage sites and API keys:", "sites keys"},
	{"Check links, mail and documents:", "scan train"},
}

// examples are by command. Each line is what follows the command's own name.
var examples = map[string][]string{
	"proxy":         {"--to localhost:3000", "--to localhost:8000 --domain example.com --app wordpress --monitor"},
	"apps":          {"", "mediawiki /w"},
	"crowd":         {"", "example.com on"},
	"history":       {"--decision block --since 1h", "203.0.113.7"},
	"top":           {"networks --since 1h"},
	"ban":           {"203.0.113.0/24 --for 1h --note scraper", "--asn 64500 --path /search --dry-run"},
	"admit":         {"198.51.100.7 --path /api/orders --for 30d --note partner"},
	"rules":         {"", "203.0.113.7", "--banned"},
	"rules remove":  {"THE_ID"},
	"unlock":        {"ann@example.com"},
	"explain":       {"01920f5c-7a3b-7c41-8d2e-5b6a9c0d1e2f"},
	"dashboard":     {"example.com"},
	"suggest":       {"", "--config Caddyfile access.log"},
	"replay":        {"--config Caddyfile access.log.1.gz access.log"},
	"status":        {"", "--json"},
	"export":        {"backup.jsonl.gz"},
	"import":        {"backup.jsonl.gz"},
	"repair":        {"--config /etc/caddy/Caddyfile"},
	"version":       {""},
	"sites":         {"list"},
	"sites list":    {""},
	"sites show":    {"example.com"},
	"sites add":     {"example.com --aliases www.example.com"},
	"sites set":     {"example.com --credits 1000/month"},
	"sites topup":   {"example.com 500"},
	"sites disable": {"example.com"},
	"sites enable":  {"example.com"},
	"sites remove":  {"example.com"},
	"keys":          {"list example.com"},
	"keys list":     {"example.com"},
	"keys add":      {"example.com --name support --scopes history --expires 90d"},
	"keys disable":  {"example.com THE_ID"},
	"keys enable":   {"example.com THE_ID"},
	"keys revoke":   {"example.com THE_ID"},
	"scan":          {"invoice.pdf https://example.org/ ann@example.org"},
	"train":         {"our.model --genuine Inbox.mbox --spam Junk.mbox"},
}

// addHelp groups the commands by task, and gives each its examples.
func addHelp(root *cobra.Command) {
	for _, task := range tasks {
		root.AddGroup(&cobra.Group{ID: task.title, Title: task.title})
		for name := range strings.FieldsSeq(task.commands) {
			if command := findCommand(root, name); command != nil {
				command.GroupID = task.title
			}
		}
	}
	for name, arguments := range examples {
		var lines []string
		for _, argument := range arguments {
			lines = append(lines, strings.TrimRight("  caddy riskgate "+name+" "+argument, " "))
		}
		if command := findCommand(root, name); command != nil {
			command.Example = strings.Join(lines, "\n")
		}
	}
}

// findCommand returns nil if there is none of that name.
func findCommand(root *cobra.Command, name string) *cobra.Command {
	command, rest, err := root.Find(strings.Fields(name))
	if err != nil || len(rest) > 0 {
		return nil
	}
	return command
}
