package caddymodule

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"time"
	"unicode/utf8"

	"go.uber.org/zap"
)

const (
	minSecretLength = 16
	secretKey       = "riskgate/secret" // in Caddy's storage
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
	secret, err := a.loadOrStoreSecret(ctx)
	if err != nil {
		a.logger.Error("cannot keep a secret in Caddy's storage, so passes last only until a restart; "+
			"mend the storage or set secret", zap.Error(err))
		return *a.process.spareSecret.Load(), err
	}
	a.process.spareSecret.Store(&secret)
	return secret, nil
}

// loadOrStoreSecret stores the spare one if there is none yet. It takes the storage's
// lock for that, so that nodes which start together agree.
func (a *App) loadOrStoreSecret(ctx context.Context) (string, error) {
	if secret, err := a.loadStoredSecret(ctx); !errors.Is(err, fs.ErrNotExist) {
		return secret, err
	}
	storage := a.ctx.Storage()
	if err := storage.Lock(ctx, secretKey); err != nil {
		return "", err
	}
	defer func() { _ = storage.Unlock(ctx, secretKey) }() // A lock that stays behind expires.
	if secret, err := a.loadStoredSecret(ctx); !errors.Is(err, fs.ErrNotExist) {
		return secret, err
	}
	secret := *a.process.spareSecret.Load()
	return secret, storage.Store(ctx, secretKey, []byte(secret))
}

func (a *App) loadStoredSecret(ctx context.Context) (string, error) {
	stored, err := a.ctx.Storage().Load(ctx, secretKey)
	secret := strings.TrimSpace(string(stored))
	// A file that was filled with zeros is a secret that anyone could guess.
	if err == nil && (len(secret) < minSecretLength || strings.Contains(secret, "\x00") || !utf8.ValidString(secret)) {
		return "", fmt.Errorf("%s is damaged: delete it to have a new one made, or restore it", secretKey)
	}
	return secret, err
}
