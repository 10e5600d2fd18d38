package admin

import (
	"fmt"
	"net/http"

	"github.com/riskgate/caddy-riskgate/internal/crowd"
	"github.com/riskgate/caddy-riskgate/internal/site"
)

// showCrowds says how the site that is named stands, or else each.
func (s server) showCrowds(w http.ResponseWriter, r *http.Request) error {
	sites, err := s.ChooseSites(r.URL.Query().Get("site"))
	return send(w, http.StatusOK, s.crowds(sites), err)
}

// forceCrowds sets the mode of the site that is named, or else of each.
func (s server) forceCrowds(w http.ResponseWriter, r *http.Request) error {
	var request struct {
		Site string     `json:"site"`
		Mode crowd.Mode `json:"mode"`
	}
	if err := decodeBody(r, &request); err != nil {
		return err
	}
	if !request.Mode.IsValid() {
		return fmt.Errorf(`%w: send {"mode": "on"}, "off" or "auto"`, site.ErrInvalid)
	}
	sites, err := s.ChooseSites(request.Site)
	for _, name := range sites {
		s.ForceCrowd(name, request.Mode)
	}
	return send(w, http.StatusOK, s.crowds(sites), err)
}

func (s server) crowds(sites []string) (statuses []crowd.Status) {
	for _, name := range sites {
		statuses = append(statuses, s.Crowd(name))
	}
	return statuses
}
