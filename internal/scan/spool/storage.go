package spool

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"io"
	"os"
	"sync"
)

// storage has one file's bytes. discard may be called during a write or a read, which then fails.
type storage interface {
	io.Writer
	// reader returns the first bytes.
	reader(size int64) io.Reader
	discard()
}

// onDisk is encrypted under a key that only memory has, since a form may hold a password.
type onDisk struct {
	io.Writer
	file       *os.File
	isUnlinked bool
	key        cipher.Block
}

func createOnDisk(dir string) (*onDisk, error) {
	secret := make([]byte, 32)
	_, _ = rand.Read(secret)        // It cannot fail.
	key, _ := aes.NewCipher(secret) // Only a wrong length fails it.
	file, err := os.CreateTemp(dir, "riskgate-upload")
	if err != nil {
		return nil, err
	}
	d := &onDisk{file: file, key: key}
	d.Writer = cipher.StreamWriter{S: d.keyStream(), W: file}
	d.isUnlinked = os.Remove(file.Name()) == nil // Where that works on an open file, a crash leaves nothing behind.
	return d, nil
}

func (d *onDisk) keyStream() cipher.Stream {
	return cipher.NewCTR(d.key, make([]byte, aes.BlockSize)) //nolint:gosec // It can start from zero, since no other file has the key.
}

func (d *onDisk) reader(size int64) io.Reader {
	return cipher.StreamReader{S: d.keyStream(), R: io.NewSectionReader(d.file, 0, size)}
}

func (d *onDisk) discard() {
	_ = d.file.Close() // Nothing in it is wanted.
	if !d.isUnlinked {
		_ = os.Remove(d.file.Name())
	}
}

// inMemory grows by blocks, so that it never takes more than its room.
type inMemory struct {
	mu          sync.Mutex
	blocks      [][]byte
	isDiscarded bool
}

func (m *inMemory) Write(p []byte) (int, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.isDiscarded {
		return 0, os.ErrClosed
	}
	for rest := p; len(rest) > 0; {
		if len(m.blocks) == 0 || len(m.blocks[len(m.blocks)-1]) == memoryBlock {
			m.blocks = append(m.blocks, make([]byte, 0, memoryBlock))
		}
		last := &m.blocks[len(m.blocks)-1]
		n := min(len(rest), memoryBlock-len(*last))
		*last, rest = append(*last, rest[:n]...), rest[n:]
	}
	return len(p), nil
}

// ReadAt is for bytes that have been written.
func (m *inMemory) ReadAt(p []byte, offset int64) (n int, err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.isDiscarded {
		return 0, os.ErrClosed
	}
	for n < len(p) {
		at := offset + int64(n)
		n += copy(p[n:], m.blocks[at/memoryBlock][at%memoryBlock:])
	}
	return n, nil
}

func (m *inMemory) reader(size int64) io.Reader { return io.NewSectionReader(m, 0, size) }

func (m *inMemory) discard() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.blocks, m.isDiscarded = nil, true
}
