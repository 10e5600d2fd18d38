package caddymodule

import (
	"net/http"
	"slices"
	"strconv"
	"strings"
)

const (
	headerPrefix      = "Riskgate-"
	headerDecision    = "Riskgate-Decision"
	headerRequestID   = "Riskgate-Request-Id"
	headerEventStatus = "Riskgate-Event-Status"
	headerUser        = "Riskgate-User"
	// headerToken is the one header of ours that a client is meant to send.
	headerToken = "Riskgate-Token"
)

func isOurHeader(name string) bool {
	return len(name) > len(headerPrefix) && strings.EqualFold(name[:len(headerPrefix)], headerPrefix)
}

// removeForgedHeaders removes a client's copies of the headers that the app trusts.
func removeForgedHeaders(header http.Header) {
	for name := range header {
		if strings.HasPrefix(name, headerPrefix) && name != headerToken {
			delete(header, name)
		}
	}
	// A proxy drops whatever Connection names, which would hide the real ones.
	for i, line := range header["Connection"] {
		if strings.Contains(line, "-") && !strings.EqualFold(line, "keep-alive") {
			names := slices.DeleteFunc(strings.Split(line, ","), func(name string) bool { return isOurHeader(strings.TrimSpace(name)) })
			header["Connection"][i] = strings.Join(names, ",")
		}
	}
}

// tellApp sets the request headers. Signals is there even when it is empty.
func (v *visit) tellApp(header http.Header) {
	names := [...]string{headerDecision, "Riskgate-Score", headerRequestID, "Riskgate-Signals", "Riskgate-Visitor-Id", "Riskgate-Country"}
	values := []string{string(v.verdict.Decision), strconv.Itoa(v.verdict.Score), v.idText, v.signalList(), v.visitorID(), v.evidence.Network.CountryCode}
	for i, name := range names {
		if values[i] != "" || name == "Riskgate-Signals" {
			header[name] = values[i : i+1 : i+1]
		}
	}
}
