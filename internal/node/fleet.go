package node

import (
	"context"
	"fmt"
	"os"
	"time"

	"go.uber.org/zap"
	"golang.org/x/time/rate"

	"github.com/riskgate/caddy-riskgate/internal/clock"
	"github.com/riskgate/caddy-riskgate/internal/health"
	"github.com/riskgate/caddy-riskgate/internal/proof/token"
)

const otherSecret = "it signs with a secret that this node lacks, so its passes and tokens are refused here: " +
	"give every node the same secret, or the same Caddy storage"

// joinFleet tells the nodes that share its Redis which secret this one signs with, and reveals nothing of it.
func (n *Node) joinFleet() {
	n.proofs = token.NewSigner(n.config.Gate.Secrets, "node")
	if redis := n.config.Redis; redis != nil {
		host, _ := os.Hostname() // The process id is some help even without it.
		redis.Announce(fmt.Sprintf("%s, process %d", host, os.Getpid()), n.proofs.Sign("", nil))
		redis.Start()
	}
}

// stateTrouble returns why the shared state cannot be reached, or nil.
func (n *Node) stateTrouble() error {
	if n.config.Redis == nil {
		return nil
	}
	return n.config.Redis.Trouble()
}

// stateHealth describes the state, and then each node that shares it.
func (n *Node) stateHealth() []health.Part {
	if n.config.Redis == nil {
		return []health.Part{{Kind: health.State, Name: "memory"}}
	}
	parts := []health.Part{{Kind: health.State, Name: "redis", Problem: health.Describe(n.stateTrouble())}}
	for _, peer := range n.config.Redis.Nodes() {
		part := health.Part{Kind: health.Node, Name: peer.Name}
		if _, ok := n.proofs.Open("", peer.Proof); !ok {
			part.Problem = otherSecret
		}
		parts = append(parts, part)
	}
	return parts
}

// syncFleet repeats what a start writes to the shared stores, until ctx ends. They may have
// been down at the start, or have been emptied since. The accounts' key ring is written even
// if it looks unchanged, since this node's copy stands in for one that Redis has lost.
func (n *Node) syncFleet(ctx context.Context) {
	alarm := rate.Sometimes{Interval: time.Minute}
	rewrite := rate.Sometimes{Interval: 10 * time.Second}
	clock.Every(ctx.Done(), time.Second, func() {
		for _, part := range n.stateHealth() {
			if part.Kind == health.Node && part.Problem != "" {
				alarm.Do(func() {
					n.Core.Logger.Error("the secrets of nodes on one Redis differ",
						zap.String("node", part.Name), zap.String("problem", part.Problem))
				})
			}
		}
		rewrite.Do(func() { // The stores report their own trouble.
			if n.config.Redis != nil {
				_ = n.Core.Accounts.LoadKey(ctx, n.Core.Now())
			}
			_ = n.Core.Sites.Settle()
		})
	})
}
