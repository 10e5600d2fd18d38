package useragent

import (
	"strings"

	"github.com/riskgate/caddy-riskgate/internal/util/substring"
)

// appliances keep the browser that they were sold with, or name an old one, for as long as they work.
var appliances = []string{
	"tv", "web0s", "webos", "netcast", "tizen", "viera", "aquos", "crkey", "playstation", "xbox", "nintendo", "kindle", "silk/", "kobo", "qtcarbrowser",
	"kaios", "opera mini", "ucbrowser", "ucweb", "goanna/", "palemoon/", "k-meleon/", "tenfourfox", "office", "outlook",
}

// isObsolete draws the line below the last versions for Windows XP and for the first iPads, which are still seen.
func isObsolete(ua string, agent *Agent) bool {
	if agent.Small || substring.ContainsAny(ua, appliances...) || substring.ContainsAny(ua, hobbySystems...) {
		return false
	}
	isBefore := func(major int) bool { return agent.Version.Major > 0 && agent.Version.Major < major }
	switch agent.Engine {
	case Chromium:
		return isBefore(49) && !agent.Embedded
	case Gecko:
		return isBefore(52)
	case WebKit:
		return isBefore(9)
	}
	// Internet Explorer 11 calls itself MSIE 7 in its compatibility view, and inside other programs.
	return strings.Contains(ua, "msie ") && !substring.ContainsAny(ua, "trident/7", "trident/8") || strings.Contains(ua, "presto/") || strings.HasPrefix(ua, "opera/")
}
