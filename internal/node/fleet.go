package node

import (
	"context"
	"fmt"
	"os"
	"time"

	"go.uber.org/zap"
	"golang.org/x/time/rate"

	"github.com/riskgate/caddy-riskgate/internal/account"
	"github.com/riskgate/caddy-riskgate/internal/clock"
	"github.com/riskgate/caddy-riskgate/internal/health"
	"github.com/riskgate/caddy-riskgate/internal/proof/token"
	"github.com/riskgate/caddy-riskgate/internal/site"
	"github.com/riskgate/caddy-riskgate/internal/store/redis"
)

const otherSecret = "it signs with a secret that this node lacks, so its passes and tokens are refused here: " +
	"give every node the same secret, or the same Caddy storage"

// fleet keeps this node in step with the others that share its Redis or PostgreSQL.
type fleet struct {
	redis  *redis.Store  // nil for a node that keeps its state in memory
	proofs *token.Signer // show other nodes which secret this one has
}

// joinFleet tells the other nodes which secret this one signs with, and reveals nothing of it.
// The store may be nil.
func joinFleet(store *redis.Store, secrets []string) (*fleet, error) {
	proofs, err := token.NewSigner(secrets, "node")
	if err != nil {
		return nil, err
	}
	if store != nil {
		host, _ := os.Hostname() // The process id is some help even without it.
		store.Announce(fmt.Sprintf("%s, process %d", host, os.Getpid()), proofs.Sign("", nil))
		store.Start()
	}
	return &fleet{store, proofs}, nil
}

// trouble returns why the shared state cannot be reached, or nil.
func (f *fleet) trouble() error {
	if f.redis == nil {
		return nil
	}
	return f.redis.Trouble()
}

// health describes the state, and then each node that shares it.
func (f *fleet) health() []health.Part {
	if f.redis == nil {
		return []health.Part{{Kind: health.State, Name: "memory"}}
	}
	state := health.Part{Kind: health.State, Name: "redis", Problem: health.Describe(f.redis.Trouble())}
	return append([]health.Part{state}, f.peers()...)
}

func (f *fleet) peers() (parts []health.Part) {
	if f.redis == nil {
		return nil
	}
	for _, node := range f.redis.Nodes() {
		part := health.Part{Kind: health.Node, Name: node.Name}
		if _, ok := f.proofs.Open("", node.Proof); !ok {
			part.Problem = otherSecret
		}
		parts = append(parts, part)
	}
	return parts
}

// syncLoop repeats what a start writes to the shared stores, until ctx ends. They may have
// been down at the start, or have been emptied since. The accounts' key ring is written even
// if it looks unchanged, since this node's copy stands in for one that Redis has lost.
func (f *fleet) syncLoop(ctx context.Context, accounts *account.Tracker, sites *site.Registry, now func() time.Time, logger *zap.Logger) {
	alarm := rate.Sometimes{Interval: time.Minute}
	rewrite := rate.Sometimes{Interval: 10 * time.Second}
	clock.Every(ctx.Done(), time.Second, func() {
		for _, peer := range f.peers() {
			if peer.Problem != "" {
				alarm.Do(func() {
					logger.Error("the secrets of nodes on one Redis differ", zap.String("node", peer.Name), zap.String("problem", peer.Problem))
				})
			}
		}
		rewrite.Do(func() { // The stores report their own trouble.
			if f.redis != nil {
				_ = accounts.LoadKey(ctx, now())
			}
			_ = sites.Settle()
		})
	})
}
