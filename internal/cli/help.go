package cli

import (
	"strings"

	"github.com/spf13/cobra"
)

// addTask adds some commands, under one heading of the help.
func addTask(root *cobra.Command, title string, commands ...*cobra.Command) {
	root.AddGroup(&cobra.Group{ID: title, Title: title})
	for _, command := range commands {
		command.GroupID = title
	}
	root.AddCommand(commands...)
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

func examplesOf(command string) string {
	var lines []string
	for _, arguments := range examples[command] {
		lines = append(lines, strings.TrimRight("  caddy riskgate "+command+" "+arguments, " "))
	}
	return strings.Join(lines, "\n")
}
