package crowd

import (
	"encoding/binary"
	"math/bits"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cespare/xxhash/v2"
)

// Key is a salted hash that names a client, an address or a URL on one site.
type Key uint64

func keyOf(r *Request, first, second uint64) Key {
	var input [32]byte
	binary.LittleEndian.PutUint64(input[0:], r.Salt)
	binary.LittleEndian.PutUint64(input[8:], xxhash.Sum64String(r.Site))
	binary.LittleEndian.PutUint64(input[16:], first)
	binary.LittleEndian.PutUint64(input[24:], second)
	return Key(xxhash.Sum64(input[:]))
}

// addressBits returns an IPv4 address, or the /64 of an IPv6 one, which one client can use all of.
func addressBits(addr netip.Addr) uint64 {
	bytes := addr.As16()
	if addr.Is4() {
		return binary.BigEndian.Uint64(bytes[8:])
	}
	return binary.BigEndian.Uint64(bytes[:8])
}

func clientKey(r *Request) Key { return keyOf(r, addressBits(r.Addr), xxhash.Sum64String(r.UserAgent)) }

func addressKey(r *Request) Key { return keyOf(r, addressBits(r.Addr), 0) }

func siteKey(r *Request) Key { return keyOf(r, 0, 3) }

// subnetKey names the address's /24 or /48.
func subnetKey(r *Request) Key {
	if r.Addr.Is4() {
		return keyOf(r, addressBits(r.Addr)>>8, 1)
	}
	return keyOf(r, addressBits(r.Addr)>>16, 2)
}

func urlKey(r *Request) Key {
	return keyOf(r, xxhash.Sum64String(r.Path)+xxhash.Sum64String(r.Method), xxhash.Sum64String(r.Query))
}

// marks are what a client has been seen to do. They only add up, so nodes can merge theirs in any order.
type marks uint8

const (
	hadPage marks = 1 << iota // it got a response to a navigation
	hadPart                   // it got one to another request, or fetched its link
	proved                    // it showed a pass
	early                     // it was here while strangers were few
	late                      // it got its first page while they were many

	// accepted is set once the app has shown that it checked its credentials. Nodes of earlier releases send the two bits below it.
	accepted marks = 1 << 7
)

func (m marks) has(all marks) bool { return m&all == all }

// isBrowser reports whether the client has behaved as one. A script can do that too.
func (m marks) isBrowser() bool { return m.has(hadPage | hadPart) }

// isTrusted reports whether the client is never put on trial. A crowd
// cannot be among those who behaved as browsers while strangers were few.
func (m marks) isTrusted() bool { return m.has(proved) || m.isBrowser() && !m.has(late) }

// isFamiliar reports whether the client carries on when strangers are challenged, until that wears off.
func (m marks) isFamiliar() bool { return m.isBrowser() || m.has(early) }

// isKnown reports whether the client has done anything to show that it is a browser.
func (m marks) isKnown() bool { return m.isBrowser() || m.has(proved) }

// worth ranks entries for eviction, so that a flood of strangers pushes out only its own.
func (m marks) worth() int {
	switch {
	case m.isTrusted():
		return 3
	case m.isFamiliar(), m.has(accepted):
		return 2
	}
	return strangerWorth
}

const strangerWorth = 1

const (
	// memory is how many minutes a key is remembered after it was last used.
	memory = 120
	// renewal is how many minutes pass before a use is written down again.
	renewal = 10
)

// table remembers the marks of a fixed number of keys. It takes no lock, has no pointers for the
// collector to follow, and a lookup reads one cache line. Two writes that race may lose one.
type table struct {
	buckets func() []bucket
}

// bucket has entries of 36 bits of the key, 20 of the Unix minute when it was last used, and its marks.
type bucket [8]atomic.Uint64

const markBits, minuteBits = 8, 20

func newTable(capacity int) *table {
	return &table{sync.OnceValue(func() []bucket { return make([]bucket, capacity/len(bucket{})) })}
}

func (t *table) bucketOf(key Key) *bucket {
	buckets := t.buckets()
	return &buckets[uint64(key)&(1<<bits.Len(uint(len(buckets)-1))-1)]
}

func isEntryOf(entry uint64, key Key) bool { return (entry^uint64(key))>>(markBits+minuteBits) == 0 }

func minuteOf(now time.Time) uint64 { return uint64(now.Unix()/60) & (1<<minuteBits - 1) } //nolint:gosec // Only its low bits count.

// ageOf returns an entry's age in minutes. One from the next minute, by another request's clock, is new.
func ageOf(entry, minute uint64) int {
	return max(int((minute+1-entry>>markBits)&(1<<minuteBits-1))-1, 0)
}

func marksOf(entry uint64) marks { return marks(entry & 0xff) }

func (t *table) get(key Key, now time.Time) marks {
	b := t.bucketOf(key)
	for i := range b {
		if entry := b[i].Load(); isEntryOf(entry, key) && ageOf(entry, minuteOf(now)) <= memory {
			return marksOf(entry)
		}
	}
	return 0
}

// add gives a key further marks. It reports whether the key was new, or due to be renewed.
func (t *table) add(key Key, added marks, now time.Time) (renewed bool) {
	b, minute := t.bucketOf(key), minuteOf(now)
	fresh := uint64(key)&^(1<<(markBits+minuteBits)-1) | minute<<markBits | uint64(added)
	victim, lowest := 0, 1<<30
	for i := range b {
		entry := b[i].Load()
		age, keep := ageOf(entry, minute), 0
		isLive := entry != 0 && age <= memory
		if isLive && isEntryOf(entry, key) {
			if age >= renewal {
				b[i].Store(fresh | uint64(marksOf(entry)))
			} else if !marksOf(entry).has(added) {
				b[i].Store(entry | uint64(added))
			}
			return age >= renewal
		}
		if isLive {
			keep = marksOf(entry).worth()*2*memory - age
		}
		if keep < lowest {
			victim, lowest = i, keep
		}
	}
	b[victim].Store(fresh)
	return true
}
