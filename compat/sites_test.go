//go:build unix

package compat

import (
	"cmp"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/site"
)

const (
	closedDomain, declaredDomain = "closed.example", "declared.example"
	configCallback, setCallback  = "https://declared.example/from-config", "https://declared.example/set-later"
)

var (
	configKeys = []string{"configured", "configured and disabled", "configured and revoked"}
	keyExpiry  = then.Add(time.Hour)

	everySetting = site.Settings{
		Aliases: []string{"www.shop.example", "*.shops.example"}, PublicKey: "pk_shop", Origins: []string{"https://app.example"},
		Callback: "https://shop.example/hook", BlockEmail: []string{"ann@example.org", "example.net"}, Notify: []string{"api", "block"},
		Credits: &site.Plan{Amount: 100, Monthly: true}, RateLimit: &site.RateLimit{Calls: 60, Seconds: 30},
	}
)

// configured returns the registry of a config that declares one site. Its keys' secrets are their labels.
func configured(t *testing.T, store site.Store, callback string, now time.Time) *site.Registry {
	registry := site.NewRegistry(func() time.Time { return now })
	must(t, registry.Declare(declaredDomain, site.Settings{Callback: callback}))
	for _, secret := range configKeys {
		must(t, registry.DeclareKey(declaredDomain, secret))
	}
	registry.Attach(store, secrets)
	return registry
}

// fillSites returns the keys' secrets, by what became of them.
func fillSites(t *testing.T, store site.Store) map[string]string {
	requireEveryField(t, everySetting)
	registry := configured(t, store, configCallback, then)
	keys := map[string]string{}
	addKey := func(name string, request site.KeyRequest) string {
		id, secret, err := registry.AddKey(name, request)
		must(t, err)
		keys[request.Name] = secret
		return id
	}

	must(t, registry.Create(domain, everySetting))
	addKey(domain, site.KeyRequest{Name: "expiring", Scopes: []site.Scope{site.ScopeHistory}, ExpiresAt: keyExpiry})
	addKey(domain, site.KeyRequest{Name: "signing", Signs: true})
	must(t, registry.SetKeyDisabled(domain, addKey(domain, site.KeyRequest{Name: "disabled"}), true))
	must(t, registry.RevokeKey(domain, addKey(domain, site.KeyRequest{Name: "revoked"})))
	shop := got(registry.Find(domain))(t)
	must(t, registry.TopUp(domain, 50))
	must(t, registry.Spend(shop, 120))
	must(t, registry.CountVerification(shop))

	must(t, registry.Create(closedDomain, site.Settings{}))
	addKey(closedDomain, site.KeyRequest{Name: "of a disabled site"})
	must(t, registry.Update(closedDomain, func(_ *site.Settings, disabled *bool) error {
		*disabled = true
		return nil
	}))

	declared := got(registry.Find(declaredDomain))(t)
	must(t, registry.SetKeyDisabled(declaredDomain, declared.Keys[1].ID, true))
	must(t, registry.RevokeKey(declaredDomain, declared.Keys[2].ID))
	must(t, registry.SetCallback(declaredDomain, setCallback))
	addKey(declaredDomain, site.KeyRequest{Name: "added to a declared site"})
	return keys
}

func checkSites(t *testing.T, store site.Store, s stored) {
	keys := s.Keys
	registry := configured(t, store, configCallback, then)
	for label, want := range map[string]error{
		"signing": nil, "expiring": nil, "disabled": site.ErrDisabledKey, "revoked": site.ErrInvalidKey,
		"of a disabled site": site.ErrDisabledKey, "added to a declared site": nil,
		"configured": nil, "configured and disabled": site.ErrDisabledKey, "configured and revoked": site.ErrInvalidKey,
	} {
		secret := cmp.Or(keys[label], label)
		_, _, err := registry.Authenticate(nil, secret)
		equal(t, "the key is known: "+label, registry.IsKey(secret), true)
		equal(t, "its refusal: "+label, err, want)
	}

	shop, key, err := registry.Authenticate(nil, keys["expiring"])
	must(t, err)
	equal(t, "the settings", shop.Settings, s.Settings)
	equal(t, "when the site and the key were made", []time.Time{shop.CreatedAt, key.CreatedAt}, []time.Time{then, then})
	equal(t, "the key's name", key.Name, "expiring")
	equal(t, "its ending", key.Ending, keys["expiring"][len(keys["expiring"])-4:])
	equal(t, "its scopes", key.Scopes, []site.Scope{site.ScopeHistory})
	equal(t, "its state at its expiry", key.Usable(keyExpiry), site.ErrExpiredKey)
	equal(t, "the key that signs", got(registry.SigningSecret(shop))(t), keys["signing"])

	usage := got(registry.Usage(shop))(t)
	equal(t, "the balance", usage.Balance(shop.Credits), 30)
	equal(t, "the verifications", usage.Verifications, 1)
	renewed := got(configured(t, store, configCallback, site.Renewal(then)).Usage(shop))(t)
	equal(t, "next month's balance, with what is left of the top-up", renewed.Balance(shop.Credits), 130)

	equal(t, "a callback that replaced the config's", got(registry.Find(declaredDomain))(t).Callback, setCallback)
	const changed = "https://declared.example/changed"
	equal(t, "the same once the config changes", got(configured(t, store, changed, then).Find(declaredDomain))(t).Callback, changed)
}
