package capacity

import "slices"

// Forget drops what is reported of a site that has been removed. Its app is known as before.
func (k *Keeper) Forget(name string) {
	k.sites.Range(func(key, value any) bool {
		s := value.(*site)
		if s.name != name {
			return true
		}
		s.app.mu.Lock()
		defer s.app.mu.Unlock()
		k.sites.Delete(key)
		if s.slots.length == 0 { // Those who wait still need their turn.
			s.app.sites = slices.DeleteFunc(s.app.sites, func(other *site) bool { return other == s })
		}
		return true
	})
}
