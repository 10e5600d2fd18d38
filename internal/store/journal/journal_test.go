//go:build unix

package journal

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
)

func readTexts(path string) (*File, []string) {
	return Read(path, 1<<10, func(line []byte) (text string, err error) {
		err = Decode(line, &text)
		return text, err
	})
}

func TestTheCopyIsReadWhateverHasTakenTheFilesPlace(t *testing.T) {
	for name, test := range map[string]struct {
		put        func(path string) error
		isReported bool
	}{
		"a pipe":            {func(path string) error { return syscall.Mkfifo(path, 0o600) }, true},
		"a folder":          {func(path string) error { return os.Mkdir(path, 0o700) }, true},
		"a link to nowhere": {func(path string) error { return os.Symlink(path+".gone", path) }, false},
	} {
		path := filepath.Join(t.TempDir(), "texts")
		file, _ := readTexts(path)
		if err := errors.Join(file.Replace([]string{Encode("kept")}), os.Remove(path), test.put(path)); err != nil {
			t.Fatal(err)
		}
		file, texts := readTexts(path)
		if !slices.Equal(texts, []string{"kept"}) || (file.Err != nil) != test.isReported {
			t.Errorf("%s: got %q, %v", name, texts, file.Err)
		}
	}
}
