package state

import "crypto/sha256"

// KeyOf names a counter by its parts. One that may hold a zero byte must be last, or of a fixed length.
func KeyOf(parts ...string) Key {
	name := make([]byte, 0, 384)
	for i, part := range parts {
		if i > 0 {
			name = append(name, 0)
		}
		name = append(name, part...)
	}
	sum := sha256.Sum256(name)
	return Key(sum[:])
}
