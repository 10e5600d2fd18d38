package admin

import (
	"fmt"
	"net/http"

	"github.com/riskgate/caddy-riskgate/internal/crowd"
	"github.com/riskgate/caddy-riskgate/internal/site"
)

// showCrowds says how the site that is named stands, or else each.
func (s server) showCrowds(r *http.Request) (any, error) {
	sites, err := s.ChooseSites(r.URL.Query().Get("site"))
	return s.crowds(sites), err
}

type crowdRequest struct {
	Site string     `json:"site"`
	Mode crowd.Mode `json:"mode"`
}

// forceCrowds sets the mode of the site that is named, or else of each.
func (s server) forceCrowds(_ *http.Request, request crowdRequest) (any, error) {
	if !request.Mode.IsValid() {
		return nil, fmt.Errorf(`%w: send {"mode": "on"}, "off" or "auto"`, site.ErrInvalid)
	}
	sites, err := s.ChooseSites(request.Site)
	for _, name := range sites {
		s.ForceCrowd(name, request.Mode)
	}
	return s.crowds(sites), err
}

func (s server) crowds(sites []string) (statuses []crowd.Status) {
	for _, name := range sites {
		statuses = append(statuses, s.Crowd(name))
	}
	return statuses
}
