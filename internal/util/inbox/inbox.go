// Package inbox lets any number of requests hand work to one reader, without taking a lock.
package inbox

import "sync/atomic"

// Inbox holds values until they are taken. The zero Inbox is empty, and it is safe for concurrent use.
// Those who add to it keep to a cap of their own.
type Inbox[T any] struct{ newest atomic.Pointer[entry[T]] }

// An entry never changes once it is in an inbox, so readers need no lock either.
type entry[T any] struct {
	value T
	older *entry[T]
	// count is how many values there are, from this one back. It is zero for the entry that closes an inbox.
	count int
}

// Put adds a value, and returns how many there now are. It returns zero if the inbox is closed.
func (in *Inbox[T]) Put(value T) (count int) {
	e := &entry[T]{value: value}
	for {
		e.older, e.count = in.newest.Load(), 1
		if e.older != nil {
			if e.older.count == 0 {
				return 0
			}
			e.count += e.older.count
		}
		if in.newest.CompareAndSwap(e.older, e) {
			return e.count
		}
	}
}

// Len returns how many values there are.
func (in *Inbox[T]) Len() int {
	if e := in.newest.Load(); e != nil {
		return e.count
	}
	return 0
}

// DropNewest reports whether there was a value to drop.
func (in *Inbox[T]) DropNewest() bool {
	for e := in.newest.Load(); e != nil && e.count > 0; e = in.newest.Load() {
		if in.newest.CompareAndSwap(e, e.older) {
			return true
		}
	}
	return false
}

// Take empties the inbox, and returns its values from the oldest on.
func (in *Inbox[T]) Take() []T {
	for e := in.newest.Load(); e != nil && e.count > 0; e = in.newest.Load() {
		if in.newest.CompareAndSwap(e, nil) {
			return e.values()
		}
	}
	return nil
}

// Close is Take, after which nothing can be added.
func (in *Inbox[T]) Close() []T {
	if e := in.newest.Swap(new(entry[T])); e != nil {
		return e.values()
	}
	return nil
}

func (e *entry[T]) values() []T {
	values := make([]T, e.count)
	for ; e != nil && e.count > 0; e = e.older {
		values[e.count-1] = e.value
	}
	return values
}
