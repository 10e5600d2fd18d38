package postgres

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/riskgate/caddy-riskgate/internal/store/aside"
	"github.com/riskgate/caddy-riskgate/internal/store/kv"
	"github.com/riskgate/caddy-riskgate/internal/store/spool"
	"github.com/riskgate/caddy-riskgate/internal/util/durable"
)

// Folder is the name of the node's own directory under data_dir.
const Folder = "postgres"

const (
	sitesFile, balancesFile, debtsFile = "sites.json", "balances.json", "debts.json"
	// sizesFile is there from a clean stop until the next start, which finds by it what has gone missing.
	sizesFile = "sizes.json"

	fileFormat  = 1
	maxFileSize = 1 << 30
)

// file is how the node's JSON files are laid out.
type file struct {
	Format  int             `json:"format"`
	Content json.RawMessage `json:"content"`
	// Sum is a CRC-32 of the format and the content. The first release wrote none.
	Sum *uint32 `json:"sum"`
}

func sumOf(format int, content []byte) uint32 {
	return crc32.Update(crc32.ChecksumIEEE([]byte(strconv.Itoa(format))), crc32.IEEETable, content)
}

var errNewerFile = errors.New("run the Riskgate that wrote it, or a newer one")

func decodeFile(encoded []byte, content any) error {
	var saved file
	if err := json.Unmarshal(encoded, &saved); err != nil {
		return err
	}
	isOurs := saved.Sum != nil && *saved.Sum == sumOf(fileFormat, saved.Content)
	if saved.Format > fileFormat && !isOurs {
		return fmt.Errorf("it has format %d, so it is left untouched: %w", saved.Format, errNewerFile)
	}
	strict := json.NewDecoder(bytes.NewReader(encoded))
	strict.DisallowUnknownFields() // One may be the sum, under a damaged name.
	if strict.Decode(&saved) != nil || saved.Format != fileFormat || saved.Sum != nil && !isOurs {
		return errors.New("its checksum is wrong")
	}
	return json.Unmarshal(saved.Content, content)
}

func readFile(path string, content any) error {
	encoded, err := aside.ReadFile(path, maxFileSize)
	if err != nil {
		return err
	}
	return decodeFile(encoded, content)
}

// folder is the node's own files. Once they have been loaded, it is safe for concurrent use.
type folder struct {
	path  string
	lock  io.Closer
	spool *spool.Spool
	// err is why none of the files can be used, and unusable why one cannot.
	err      error
	unusable map[string]error
}

// openFolder fails only if the folder is in use or cannot be made.
func openFolder(path string) (*folder, error) {
	f := &folder{path: path, unusable: map[string]error{}}
	lock, err := kv.Lock(path)
	if kv.IsRefusal(err) {
		return nil, err
	}
	if err == nil {
		f.lock = lock
		f.checkSizes()
		f.spool, err = spool.Open(path)
	}
	if err != nil {
		f.err = fmt.Errorf("%s is out of service: %w", path, err)
		f.spool = spool.Refusing(f.err)
	}
	return f, nil
}

func (f *folder) checkSizes() {
	var sizes map[string]int64
	path := filepath.Join(f.path, sizesFile)
	if err := readFile(path, &sizes); errors.Is(err, errNewerFile) {
		f.unusable[sizesFile] = fmt.Errorf("%s: %w", path, err)
		return
	}
	for name, size := range sizes {
		name = filepath.Base(name)
		info, err := os.Lstat(filepath.Join(f.path, name))
		switch {
		case errors.Is(err, fs.ErrNotExist):
			f.setAside(name, errors.New("it is missing"))
		case err == nil && spool.IsFile(name) && info.Mode().IsRegular() && info.Size() < size: // The others have a sum.
			f.setAside(name, fmt.Errorf("it has %d of the %d bytes that were written", info.Size(), size))
		}
	}
	_ = os.Remove(path) // There may be none.
	durable.SyncFolder(f.path)
}

func (f *folder) setAside(name string, cause error) {
	if err := aside.Move(filepath.Join(f.path, name), cause); err != nil {
		f.unusable[name] = err
	}
}

// load returns the zero value unless the file is sound. It sets one that is damaged aside.
func load[T any](f *folder, name string) (none T) {
	if f.err != nil {
		return none
	}
	var content T
	path := filepath.Join(f.path, name)
	switch err := readFile(path, &content); {
	case err == nil:
		return content
	case errors.Is(err, errNewerFile):
		f.unusable[name] = fmt.Errorf("%s: %w", path, err)
	case !errors.Is(err, fs.ErrNotExist):
		f.setAside(name, err)
	}
	return none
}

// lacks reports whether a file may have held more than was loaded.
func (f *folder) lacks(name string) bool {
	return f.err != nil || f.unusable[name] != nil || len(aside.From(filepath.Join(f.path, name))) > 0
}

func (f *folder) save(name string, content any) error {
	if err := cmp.Or(f.err, f.unusable[name]); err != nil {
		return err
	}
	encoded, err := json.Marshal(content)
	if err != nil {
		return err
	}
	return durable.WriteFile(filepath.Join(f.path, name), func(w io.Writer) error {
		return json.NewEncoder(w).Encode(file{fileFormat, encoded, new(sumOf(fileFormat, encoded))})
	})
}

// discard removes a file that is out of date.
func (f *folder) discard(name string) {
	if f.err == nil && f.unusable[name] == nil {
		_ = os.Remove(filepath.Join(f.path, name)) // There may be none.
	}
}

// leftAlone returns why the folder, or some file in it, is not in use.
func (f *folder) leftAlone() error {
	err := errors.Join(f.err, f.spool.LeftAlone())
	for _, name := range slices.Sorted(maps.Keys(f.unusable)) {
		err = errors.Join(err, f.unusable[name])
	}
	return err
}

func (f *folder) awaitingRepair() []aside.Item {
	return append(aside.From(f.path), aside.In(f.path)...)
}

// problem says what the operator has to see to, or returns nil.
func (f *folder) problem() error {
	return errors.Join(f.leftAlone(), aside.Describe(f.awaitingRepair(), filepath.Dir(f.path)))
}

func (f *folder) close() error {
	sizes := map[string]int64{}
	for _, name := range append(f.spool.Files(), sitesFile, balancesFile, debtsFile) {
		if info, err := os.Stat(filepath.Join(f.path, name)); err == nil {
			sizes[name] = info.Size()
		}
	}
	if f.leftAlone() == nil {
		_ = f.save(sizesFile, sizes) // The next start then takes this for a crash.
	}
	err := f.spool.Close()
	if f.lock != nil {
		err = errors.Join(err, f.lock.Close())
	}
	return err
}
