package docscan

import (
	"bytes"
	"encoding/binary"
)

// cursor reads little-endian fields. Past the end, it gives what is left.
type cursor []byte

func (c *cursor) take(n int) (taken []byte) {
	n = min(max(n, 0), len(*c))
	taken, *c = (*c)[:n], (*c)[n:]
	return taken
}

func (c *cursor) takeWhile(fits func(rune) bool) string {
	return string(c.take(len(*c) - len(bytes.TrimLeftFunc(*c, fits))))
}

func (c *cursor) number(size int) int {
	var field [4]byte
	copy(field[:], c.take(size))
	return int(binary.LittleEndian.Uint32(field[:]) & 0x7fffffff)
}

func (c *cursor) text() string {
	text, rest, _ := bytes.Cut(*c, []byte{0})
	*c = rest
	return string(text)
}

func numberAt(data []byte, offset, size int) int {
	c := cursor(data)
	c.take(offset)
	return c.number(size)
}

func narrow(data []byte) string { return string(bytes.ReplaceAll(data, []byte{0}, nil)) }
