package caddymodule

import (
	"errors"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"

	"github.com/riskgate/caddy-riskgate/internal/util/textfile"
)

// Lines says where in a Caddyfile options were written, so that a mistake which
// shows only at load, such as a missing file, can name its line. The Caddyfile
// adapter fills it; a JSON config leaves it out.
type Lines map[string]string

// directiveLine is the key of a directive's own line, by which explain names it.
const directiveLine = "directive"

func (l *Lines) note(option string, d *caddyfile.Dispenser) {
	if *l == nil {
		*l = Lines{}
	}
	(*l)[option] = fmt.Sprintf("%s:%d", d.File(), d.Line())
}

// wrapErr says which option an error, if there is one, belongs to.
func (l Lines) wrapErr(option string, err error) error {
	if err == nil {
		return nil
	}
	if line, ok := l[option]; ok {
		return fmt.Errorf("%s: %w, at %s", option, err, line)
	}
	return fmt.Errorf("%s: %w", option, err)
}

// expand replaces {env.*} and {file.*}. Its errors never show the value.
func expand(value string) (string, error) {
	expanded, err := caddy.NewReplacer().ReplaceOrErr(value, true, false)
	if err != nil {
		return "", fmt.Errorf("%w: set the variable, or check that Caddy can read the file", err)
	}
	expanded = strings.TrimSpace(textfile.Decode([]byte(expanded)))
	if expanded == "" {
		return "", errors.New("the value is empty")
	}
	return expanded, nil
}

func expandPath(path string) (string, error) {
	path, err := expand(path)
	if err != nil {
		return "", err
	}
	return filepath.Abs(path)
}

// realPath resolves links as far as the path exists, so that a folder has one name.
func realPath(path string) string {
	if resolved, err := filepath.EvalSymlinks(path); err == nil {
		return resolved
	}
	if parent := filepath.Dir(path); parent != path {
		return filepath.Join(realPath(parent), filepath.Base(path))
	}
	return path
}
