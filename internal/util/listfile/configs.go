package listfile

import "regexp"

// config is a kind of file that has addresses or domains in it, and is not a list. Its meaning
// depends on order, ports, groups and defaults, so a reading of ours could ban what it allows.
type config struct {
	name string
	// line matches one that gives it away.
	line *regexp.Regexp
	// awk is a program that prints what its plainest rules deny, if one can.
	awk string
}

var addressConfigs = []config{
	{"iptables rules", regexp.MustCompile(`^(\*(filter|raw|nat|mangle)$|(sudo )?ip6?tables |-[AINP] )`),
		`/-s / && !/!|-D/ && /-j (DROP|REJECT)/ {sub(/.*-s /, ""); print $1}`},
	{"a listing of iptables", regexp.MustCompile(`^Chain \S+ \(`),
		`$1 ~ /DROP|REJECT/ {print $4}`},
	{"ufw's status", regexp.MustCompile(`^(Status: (in)?active|To +Action +From)|  (ALLOW|DENY|LIMIT)( IN| OUT)?  `),
		`/DENY|REJECT/ && !/ OUT / {print $NF}`},
	{"ipset commands", regexp.MustCompile(`^(ipset |create \S+ (hash|bitmap):|(add|del) [\w-]+ [\da-f]*[.:])`),
		`/add / && !/nomatch/ {sub(/.*add /, ""); print $2}`},
	{"a listing of ipset", regexp.MustCompile(`^(Type: (hash|bitmap):|Members:$)`),
		`/^[0-9a-f]*[.:]/ && !/nomatch/ {print $1}`},
	{"Fail2ban's status", regexp.MustCompile("^(Status for the jail|[|`]- )"),
		`/Banned IP list/ {for (i = 5; i <= NF; i++) print $i}`},
	{"Apache rules", regexp.MustCompile(`(?i)^((deny|allow) from |require (all|ip|not) |order (deny|allow),|<(require|limit|files|directory|location|if|virtualhost))`),
		`sub(/^[ \t]*([Dd]eny from|Require not ip) /, "") {for (i = 1; i <= NF; i++) print $i}`},
	{"a firewall's rules", regexp.MustCompile(`^(\d+ )?(ufw|nft|firewall-cmd|rule|(ip )?(access|prefix)-list|permit|deny|allow|block|pass|/ip(v6)?|add) .*(\d[.:]|list)|^![\da-f]+[.:]|^\w+ ?: .*: ?(?i:allow|deny)$`), ""},
	{"an nginx config", regexp.MustCompile(`^(http|server|location\s.*)\s*\{|^[a-z_]+\s[^;]*\d[^;]*;$`),
		`$1 == "deny" {sub(/;/, ""); print $2}`},
	{"a set or a map in a config", regexp.MustCompile(`\{$|^[^{]*\}$|^[a-z].* \{ |^"?[\da-f]*[.:][^\s;,]*\s+[^\s;,]+;$`), ""},
}

var anyConfigs = []config{
	{"a Postfix access map", regexp.MustCompile(`^[^\s,;]+\s+(OK|PERMIT|DUNNO|REJECT|DISCARD|DEFER|HOLD)(\s|$)|^\S*[a-z]\s+ok$`),
		`$2 ~ /REJECT|DISCARD/ {print $1}`},
	{"SpamAssassin rules", regexp.MustCompile(`^(un)?(black|block|white|welcome)list_from\s`),
		`/^(black|block)list_from/ {for (i = 2; i <= NF; i++) if (sub(/^\*@/, "", $i)) print $i}`},
	{"YAML, TOML or a program", regexp.MustCompile(`^- [\w-]+:(\s|$)|^(action|mode|policy|enabled):\s|^[\w.$ -]+[=:]\s*[\[{]($|["'\s\]])`), ""},
	{"Markdown with a code fence", regexp.MustCompile("^(```|~~~)"), ""},
}

// refuseConfigs also refuses a web page, which is what a link to a list often leads to.
func (r *reader) refuseConfigs(sample []line) {
	for i, l := range sample {
		r.line = l.number
		if d, _ := r.parseRules(l.text); d == nil && r.refuseConfig(l.text) {
			return
		}
		if i == 0 && l.text[0] == '<' {
			r.refuse("it is a web page or XML, not a list: use the address of the raw file")
		}
	}
}

// refuseConfig reports whether a line gave the file away.
func (r *reader) refuseConfig(text string) bool {
	text = r.withoutComment(text)
	for _, c := range r.Subject.configs {
		if !c.line.MatchString(text) {
			continue
		}
		advice := "write the " + r.Subject.many + " to list in a file of their own, one a line"
		if c.awk != "" {
			advice += ", and check them. This prints those of its plainest rules: awk '" + c.awk + "' <file>"
		}
		r.refuse("it is %s, not a list: %s", c.name, advice)
		return true
	}
	return false
}
