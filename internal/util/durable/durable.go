// Package durable writes files so that a crash leaves the old or the new, and never a part.
package durable

import (
	"errors"
	"io"
	"os"
	"path/filepath"
)

// WriteFile gives a file its name only once it is complete and on the disk. Only its owner can read it.
func WriteFile(path string, write func(io.Writer) error) error {
	file, err := os.OpenFile(path+".part", os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600) //nolint:gosec // The operator names the file, or its folder.
	if err != nil {
		return err
	}
	if err = errors.Join(write(file), file.Sync(), file.Close()); err == nil {
		err = os.Rename(file.Name(), path)
	}
	if err != nil {
		_ = os.Remove(file.Name())
	}
	SyncFolder(filepath.Dir(path))
	return err
}

// Replace is WriteFile for a small file of our own. An empty folder in its place gives way.
func Replace(path string, data []byte) error {
	if info, err := os.Lstat(path); err == nil && info.IsDir() {
		_ = os.Remove(path) // If it stays, renaming fails.
	}
	return WriteFile(path, func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	})
}

// SyncFolder makes changes to its names durable. Windows cannot, and need not.
func SyncFolder(path string) {
	if dir, err := os.Open(path); err == nil { //nolint:gosec // It is not read.
		_, _ = dir.Sync(), dir.Close()
	}
}
