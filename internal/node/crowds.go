package node

import (
	"context"
	"time"

	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/internal/clock"
	"github.com/riskgate/caddy-riskgate/internal/crowd"
	"github.com/riskgate/caddy-riskgate/internal/health"
)

const shareInterval = 500 * time.Millisecond

// Crowd says how a site stands.
func (n *Node) Crowd(site string) crowd.Status {
	return n.Core.CrowdStatus(n.firstCheck(site), site)
}

// ForceCrowd overrides the config's mode for a site, on every node. Auto ends the override.
func (n *Node) ForceCrowd(site string, mode crowd.Mode) { n.Core.Crowd.Force(site, mode, n.Core.Now()) }

// crowdHealth has a part for each site that has had requests.
func (n *Node) crowdHealth() (parts []health.Part) {
	for _, site := range n.Core.Crowd.Sites() {
		status := n.Crowd(site)
		parts = append(parts, health.Part{Kind: health.Crowd, Name: site, State: string(status.State), Note: status.Describe()})
	}
	return parts
}

// watchCrowds tells the operator when one begins or ends, and saves that, until ctx ends.
func (n *Node) watchCrowds(ctx context.Context, file *crowdFile) {
	every(ctx, time.Second, func() {
		for _, status := range n.Core.Crowd.Tick(n.Core.Now()) {
			status.Treatment = n.Crowd(status.Site).Treatment
			n.reportCrowd(status)
		}
		file.saveIfChanged()
	})
}

func (n *Node) reportCrowd(status crowd.Status) {
	logger := n.Core.Logger.With(zap.String("site", status.Site), zap.Strings("strangers", status.Groups), zap.Bool("forced", status.Forced))
	switch {
	case status.State == crowd.Active && status.Treatment != crowd.Challenged:
		logger.Warn("a crowd has begun: " + status.Describe())
	case status.State == crowd.Active:
		logger.Warn("a crowd has begun: strangers are being challenged")
	case status.OnlyFiles:
		logger.Warn("a crowd is suspected: many strangers get data or downloads, and no pages. " +
			"Nobody is refused, since the visitors of pages on a CDN look the same. To limit them, set crowd on")
	case status.State == crowd.Suspected:
		logger.Warn("a crowd is suspected, but nobody is being challenged: that takes on_challenge page, and no monitor")
	default:
		logger.Info("the crowd has ended: strangers are let in again")
	}
	n.config.Emit("riskgate_crowd", map[string]any{"site": status.Site, "state": string(status.State), "groups": status.Groups, "forced": status.Forced})
}

// shareCrowds trades news with the other nodes on this Redis, until ctx ends.
func (n *Node) shareCrowds(ctx context.Context) {
	detector := n.Core.Crowd
	every(ctx, shareInterval, func() {
		news, err := detector.News(n.Core.Now())
		n.Core.Fault("crowd", err)
		for _, heard := range n.config.Redis.TradeNews(news) {
			n.Core.Fault("crowd", detector.Learn(heard, n.Core.Now()))
		}
	})
}

// every does some work at once and then at an interval, until ctx ends.
func every(ctx context.Context, interval time.Duration, work func()) {
	work()
	clock.Every(ctx.Done(), interval, work)
}
