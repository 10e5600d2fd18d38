package page

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"embed"
	"encoding/hex"
	"fmt"
	"net/http"
	"path"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"
)

// Prefix is where browser files and calls live on a protected origin.
const Prefix = "/.riskgate/"

//go:embed web/*.js web/*.css
var web embed.FS

type file struct {
	contentType    string
	version        string // a hash of the content
	plain, gzipped []byte
}

// served lists the parts of each file. Sharing a part this way needs no build step
// and no second request.
var served = map[string][]string{
	"page.css":     {"page.css"},
	"challenge.js": {"probe.js", "solver.js", "replay.js", "resume.js", "challenge.js"},
	"notice.js":    {"replay.js", "resume.js", "notice.js"},
	"follow.js":    {"follow.js"},
	"back.js":      {"back.js"},
	"client.js":    {"probe.js", "solver.js", "forms.js", "renew.js", "client.js"},
	"widget.js":    {"probe.js", "solver.js", "forms.js", "widget.js"},
}

// join wraps several scripts in one function, so that what they share is no global.
func join(parts []string) (content []byte) {
	for _, part := range parts {
		text, _ := web.ReadFile("web/" + part)
		content = append(content, text...)
	}
	if len(parts) > 1 {
		content = slices.Concat([]byte("(function () {\n"), content, []byte("})();\n"))
	}
	return content
}

var files = sync.OnceValue(func() map[string]*file {
	contentTypes := map[string]string{".js": "text/javascript; charset=utf-8", ".css": "text/css; charset=utf-8"}
	all := map[string]*file{}
	for name, parts := range served {
		plain := join(parts)
		var gzipped bytes.Buffer // Writing to memory cannot fail.
		compressor, _ := gzip.NewWriterLevel(&gzipped, gzip.BestCompression)
		_, _ = compressor.Write(plain)
		_ = compressor.Close()
		sum := sha256.Sum256(plain)
		all[name] = &file{contentTypes[path.Ext(name)], hex.EncodeToString(sum[:6]), plain, gzipped.Bytes()}
	}
	return all
})

var basePathForm = regexp.MustCompile(`^(/\.?[\w~-][\w.~-]*)*/?$`)

// CheckBasePath returns an error if a path cannot stand before [Prefix].
func CheckBasePath(path string) error {
	if !basePathForm.MatchString(path) || len(path) > 100 || strings.Contains(path+"/", Prefix) {
		return fmt.Errorf("base_path %q must be the start of a path, such as /wiki, of up to 100 characters, with only letters, digits and - . _ ~ in its folders", path)
	}
	return nil
}

// fileURL names a file's current content, so that it can be cached for good.
func fileURL(name string) string { return Prefix + name + "?v=" + files()[name].version }

// ServeFile serves a browser file, and reports whether there is one of that name.
func ServeFile(w http.ResponseWriter, r *http.Request, name string) bool {
	f := files()[name]
	if f == nil || r.Method != http.MethodGet && r.Method != http.MethodHead {
		return false
	}
	header, content := w.Header(), f.plain
	header.Set("Content-Type", f.contentType)
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Etag", `W/"`+f.version+`"`)
	header.Add("Vary", "Accept-Encoding")
	if r.URL.RawQuery == "v="+f.version {
		header.Set("Cache-Control", "public, max-age=31536000, immutable")
	} else {
		header.Set("Cache-Control", "no-cache")
	}
	if strings.Contains(r.Header.Get("Accept-Encoding"), "gzip") {
		header.Set("Content-Encoding", "gzip")
		content = f.gzipped
	}
	http.ServeContent(w, r, name, time.Time{}, bytes.NewReader(content))
	return true
}
