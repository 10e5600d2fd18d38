package caddymodule

import (
	"context"
	"fmt"
	"time"

	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/internal/node"
)

const (
	minSecretLength = node.MinSecretLength
	storageTimeout  = 10 * time.Second
	makeSecretHint  = "make one with: openssl rand -hex 32"
)

func (a *App) loadSecrets() error {
	for _, configured := range a.Secrets {
		secret, err := expand(configured)
		if err == nil && len(secret) < minSecretLength {
			err = fmt.Errorf("it needs at least %d characters; %s", minSecretLength, makeSecretHint)
		}
		if err != nil {
			return a.Lines.wrapErr("secret", err)
		}
		a.secrets = append(a.secrets, secret)
	}
	return nil
}

// generatedSecret returns the secret in Caddy's storage. If the storage is full
// or down, traffic matters more than passes that survive a restart, so it returns another with the error.
func (a *App) generatedSecret() (string, error) {
	ctx, cancel := context.WithTimeout(a.ctx, storageTimeout)
	defer cancel()
	secret, err := node.StoredSecret(ctx, a.ctx.Storage(), *a.process.spareSecret.Load())
	if err != nil {
		a.logger.Error("cannot keep a secret in Caddy's storage, so passes last only until a restart; "+
			"mend the storage or set secret", zap.Error(err))
		return *a.process.spareSecret.Load(), err
	}
	a.process.spareSecret.Store(&secret)
	return secret, nil
}
