package kv

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"strings"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// checkFormat marks a new directory with the format version, and refuses to
// touch one that carries another.
func checkFormat(disk vfs.FS, dir, formatVersion string) error {
	path := filepath.Join(dir, "FORMAT")
	file, err := disk.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return writeFormat(disk, path, formatVersion)
	} else if err != nil {
		return err
	}
	text, err := io.ReadAll(io.LimitReader(file, 32))
	if err := errors.Join(err, file.Close()); err != nil {
		return err
	}
	if found := strings.TrimSpace(string(text)); found != formatVersion {
		return fmt.Errorf("it has format %q and this build reads format %s: run the Riskgate that wrote it, or a newer one", found, formatVersion)
	}
	return nil
}

func writeFormat(disk vfs.FS, path, formatVersion string) error {
	file, err := disk.Create(path+".new", vfs.WriteCategoryUnspecified)
	if err != nil {
		return err
	}
	_, err = io.WriteString(file, formatVersion+"\n")
	if err := errors.Join(err, file.Sync(), file.Close()); err != nil {
		return err
	}
	return disk.Rename(path+".new", path)
}
