package refusal

import (
	"hash/crc32"
	"net/http"

	"github.com/riskgate/caddy-riskgate/internal/client/purpose"
	"github.com/riskgate/caddy-riskgate/internal/client/useragent"
	"github.com/riskgate/caddy-riskgate/internal/state"
)

const (
	// headerPuzzle holds a challenge that client.js solves for a pass.
	headerPuzzle = "Riskgate-Puzzle"

	turboRefresh = `<turbo-stream action="refresh"></turbo-stream>`

	// maxReloads in a minute ends the loop of a page that is let in while its calls are challenged.
	maxReloads = 3
)

// challengeCall gives a page whose call was challenged a way to earn a pass.
func (wr *Writer) challengeCall(header http.Header, r *http.Request, f *Refusal) Answer {
	status := f.Style.Challenge.Status
	if !mayBeScript(r, f.Client.Agent.Category) {
		return f.inJSON(status, challengeMessage)
	}
	header.Set(headerPuzzle, wr.issuePuzzle(r, f).Token)
	switch {
	case r.Header.Get("Hx-Request") == "true" && wr.mayReload(r, &f.Client):
		header.Set("Hx-Refresh", "true")
	case purpose.IsTurboUpdate(r) && wr.mayReload(r, &f.Client):
		return Answer{Status: status, contentType: purpose.TurboStream + "; charset=utf-8", body: []byte(turboRefresh)}
	}
	return f.inJSON(status, challengeMessage)
}

func mayBeScript(r *http.Request, category useragent.Category) bool {
	dest := r.Header.Get("Sec-Fetch-Dest")
	return (dest == "" || dest == "empty") && (!category.IsBot() || category == useragent.Unknown)
}

// mayReload counts a reload of the calling page.
func (wr *Writer) mayReload(r *http.Request, c *Client) bool {
	page := crc32.ChecksumIEEE([]byte("reload " + r.Referer() + " " + r.UserAgent()))
	return wr.state.Rate(state.AddressKey(c.Addr, page), c.Time) <= maxReloads
}
