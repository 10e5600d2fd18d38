package accesslog

import (
	"bytes"
	"net/netip"
	"regexp"
)

// colour is an escape sequence that is meant for a terminal.
var colour = regexp.MustCompile(`\x1b\[[0-9;]*.?`)

// cutPrefix removes what one collector of logs puts before a program's line:
//
//	web-1  |                             docker compose and docker service
//	[pod/web-0/caddy]                    kubectl --prefix
//	2030-01-02T09:00:00.1Z stdout F      Kubernetes' files, or --timestamps with the time alone
//	Jan 02 09:00:00 vm caddy[812]:       journalctl and syslog, with any form of time
func cutPrefix(line []byte) (rest []byte, found bool) {
	word, rest, _ := bytes.Cut(line, []byte(" "))
	rest = bytes.TrimLeft(rest, " ")
	switch {
	case bytes.ContainsAny(word, "\t#{"):
		return line, false
	case bytes.HasPrefix(rest, []byte("| ")) || string(rest) == "|":
		return bytes.TrimLeft(rest[1:], " "), true
	case bytes.HasPrefix(word, []byte("[pod/")):
		return rest, true
	case bytes.HasPrefix(rest, []byte("stdout F ")) || bytes.HasPrefix(rest, []byte("stderr F ")):
		return rest[len("stdout F "):], true
	}
	if rest, found := cutSyslogPrefix(line); found {
		return rest, true
	}
	if len(word) >= len("2006-01-02T15:04:05") && word[4] == '-' && word[10] == 'T' && word[13] == ':' {
		return rest, true
	}
	return line, false
}

// cutSyslogPrefix finds "program: " after a time and a host. The time may be in any language.
func cutSyslogPrefix(line []byte) (rest []byte, found bool) {
	const longest = 200
	prefix, _, found := bytes.Cut(line[:min(len(line), longest)], []byte(": "))
	space := bytes.LastIndexByte(prefix, ' ')
	if !found || space < 0 || bytes.ContainsAny(prefix, "\t{\"") || bytes.Contains(prefix, []byte(" - ")) || !bytes.ContainsAny(prefix[:space], "0123456789") {
		return line, false
	}
	// A client's address can end in a colon too.
	program := string(line[space+1 : len(prefix)+1])
	if _, err := netip.ParseAddr(program); err == nil || program == "unix:" {
		return line, false
	}
	return bytes.TrimLeft(line[len(prefix)+1:], " "), true
}
