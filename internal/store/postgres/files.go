package postgres

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

const fileFormat = 1

// file is how the node's JSON files are laid out.
type file struct {
	Format  int `json:"format"`
	Content any `json:"content"`
}

// load leaves content alone if there is no file.
func load(path string, content any) error {
	encoded, err := os.ReadFile(path) //nolint:gosec // It is under the data directory.
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	saved := file{Content: content}
	if err == nil {
		err = json.Unmarshal(encoded, &saved)
	}
	if err == nil && saved.Format != fileFormat {
		err = fmt.Errorf("it has format %d: run the Riskgate that wrote it, or a newer one", saved.Format)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

// save replaces a file, wholly or not at all, and returns once that is durable.
func save(path string, content any) error {
	next, err := os.OpenFile(path+".new", os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600) //nolint:gosec // It is under the data directory.
	if err != nil {
		return err
	}
	if err := errors.Join(json.NewEncoder(next).Encode(file{fileFormat, content}), next.Sync(), next.Close()); err != nil {
		return err
	}
	if err := os.Rename(next.Name(), path); err != nil {
		return err
	}
	if dir, err := os.Open(filepath.Dir(path)); err == nil {
		_, _ = dir.Sync(), dir.Close() // Windows cannot sync a folder, and need not.
	}
	return nil
}
