package mailfile

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/riskgate/caddy-riskgate/internal/util/textfile"
)

// bookkeeping matches the files that mail programs and desktops keep beside messages.
var bookkeeping = regexp.MustCompile(`(?i)^(\.|dovecot[.-]|courier|cyrus\.|maildir(folder|size)$|subscriptions$|table_of_contents$|thumbs\.db$|desktop\.ini$)|\.(msf|plist|dat|lock|emlxpart)$`)

// trashed matches the flag of a mail that was deleted or moved, to Junk for example, and is not yet expunged.
var trashed = regexp.MustCompile(`[:;!]2,[A-S]*T[A-Za-z]*$`)

var errTrashed = errors.New("it was deleted")

func isFolder(path ...string) bool {
	info, err := os.Stat(filepath.Join(path...))
	return err == nil && info.IsDir()
}

func isMaildir(path string) bool {
	return isFolder(path, "cur") && (isFolder(path, "new") || isFolder(path, "tmp"))
}

// whyLeftOut says why a folder inside the one that was named is not read, if it is not.
func whyLeftOut(path string) string {
	switch name := filepath.Base(path); {
	case strings.HasPrefix(name, ".") && isMaildir(path): // It may be .Junk, inside the genuine mail.
		return "is another mail folder: name it to read it"
	case strings.HasPrefix(name, "."):
		return "is hidden"
	case name == "tmp" && isMaildir(filepath.Dir(path)):
		return "has unfinished mail"
	case name == "Attachments" && isFolder(filepath.Dir(path), "Messages"):
		return "has Apple Mail's attachments"
	}
	return ""
}

func readFolder(root, column string) (*Collection, error) {
	root, err := filepath.EvalSymlinks(root)
	if err != nil {
		return nil, err
	}
	c := new(Collection)
	// Beside mail, other text is a program's notes or a damaged mail, unless its name ends in .txt.
	var doubtfulNames []string
	var doubtful []*Collection
	err = filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || path == root {
			return err
		}
		name, _ := filepath.Rel(root, path) // The path is under the root.
		if entry.IsDir() {
			return c.enter(name, path)
		}
		file, err := readMember(path, column)
		switch {
		case errors.Is(err, errNotMessages):
			c.skip("%s is not mail, CSV or plain text", name)
		case errors.Is(err, textfile.ErrPacked):
			c.skip("%s is compressed: unpack it to read it", name)
		case errors.Is(err, errTrashed):
			c.skip("%s was deleted", name)
		case err != nil:
			return err
		case slices.Contains(file.formats, asLines) && !strings.EqualFold(filepath.Ext(name), ".txt"):
			doubtfulNames, doubtful = append(doubtfulNames, name), append(doubtful, file)
		default:
			c.merge(name, file)
		}
		return nil
	})
	hasMail := slices.Contains(c.formats, asMail) || slices.Contains(c.formats, asMbox)
	for i, name := range doubtfulNames {
		if hasMail {
			c.skip("%s is not mail: end its name in .txt if it has one message a line", name)
		} else {
			c.merge(name, doubtful[i])
		}
	}
	return c, err
}

func (c *Collection) enter(name, path string) error {
	why := whyLeftOut(path)
	if why == "" {
		return nil
	}
	if inside, _ := os.ReadDir(path); len(inside) > 0 {
		c.skip("%s %s", name, why)
	}
	return fs.SkipDir
}

func readMember(path, column string) (*Collection, error) {
	folder := filepath.Dir(path)
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() || bookkeeping.MatchString(filepath.Base(path)) {
		return nil, errNotMessages
	}
	isDelivered := (filepath.Base(folder) == "cur" || filepath.Base(folder) == "new") && isMaildir(filepath.Dir(folder))
	if isDelivered && trashed.MatchString(filepath.Base(path)) {
		return nil, errTrashed
	}
	return readFile(path, hints{isMail: isDelivered, column: column})
}
