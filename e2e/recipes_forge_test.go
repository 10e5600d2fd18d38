//go:build unix

package e2e

import (
	"bytes"
	"encoding/json"
	"io"
	"net/http"
	"net/http/cgi"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

func startForge(t *testing.T) *recipe { return startRecipe(t, "forge", "127.0.0.1:3000", "$APP") }

func TestRecipeForgePaths(t *testing.T) {
	r := startForge(t)
	r.expect("app", curl.With("Authorization", "token abc"), "GET /api/v1/repos/ann/project/commits", "PUT /api/packages/ann/generic/tool/1/tool.zip")
	r.expect("app", userAgent("docker/27.0.3 go/go1.21 os/linux"), "GET /v2/", "GET /v2/token", "PATCH /v2/ann/image/blobs/uploads/1", "GET /v2/ann/commit/manifests/latest")
	r.expect("app", userAgent("GitHub-Hookshot/1a2b3c"), "POST /api/v1/repos/ann/project/mirror-sync")
	r.expect("app", userAgent("Go-http-client/1.1"), "GET /ann/project/pkg?go-get=1", "POST /login/oauth/access_token", "GET /.well-known/openid-configuration",
		"GET /ann/project/info/refs?service=git-upload-pack", "POST /api/actions/runner.v1.RunnerService/FetchTask")
	r.expect("app", curl, "GET /ann.rss", "GET /ann.keys", "GET /ann/project.atom", "GET /ann/project/releases.rss", "GET /ann/project/rss/branch/main",
		"GET /ann/project/raw/commit/1a2b/README", "GET /ann/project/archive/main.tar.gz", "GET /ann/project/releases/download/v1/tool.zip",
		"GET /ann/project/commit/1a2b.patch", "GET /ann/project/actions/workflows/ci.yml/badge.svg")
	r.expect("app", chrome, "GET /", "GET /ann/project", "GET /ann/project/src/branch/main/README", "POST /user/login")
	r.expect("app", linkPreview, "GET /ann/project/issues/1")
	r.expect("block", curl, "GET /", "GET /ann/project/issues", "GET /ann/project/src/branch/main/a.rss", "POST /user/login")

	costly := []string{"GET /ann/project/commit/1a2b", "GET /ann/project/commits/branch/main", "GET /ann/project/blame/branch/main/a.rss",
		"GET /ann/project/src/commit/1a2b/info/refs", "GET /ann/project/compare/a...b", "GET /ann/project/commit/1a2b?go-get=1"}
	for _, script := range []header{curl, userAgent("git/2.45.0")} {
		r.expect("block", script, costly[:5]...)
	}
	r.expect("block", curl, "GET /ann/project/commits/branch/main/../../../raw/a")
	r.expect("app", chrome, costly[0]) // It has been reading.
	scraper := chrome.With("User-Agent", chrome["User-Agent"]+" Edg/150.0.0.0")
	r.expect("challenge", scraper, costly...)
	r.expect("app", scraper.With("Cookie", r.EarnPass(r.call(costly[0], scraper, ""))), costly...)
}

func TestRecipeForgeWithGit(t *testing.T) {
	program, root := testbed.Program(t, "git", "git"), t.TempDir()
	testbed.Program(t, "git-lfs", "git-lfs")
	git := func(args ...string) { t.Helper(); testbed.Git(t, root, args...) }
	r := startForge(t)
	r.App.Handle("/ann/project.git/", &cgi.Handler{Path: program, Args: []string{"http-backend"}, Env: []string{"GIT_PROJECT_ROOT=" + root, "GIT_HTTP_EXPORT_ALL=1", "REMOTE_USER=ann"}})
	serveLFS(r, "/ann/project.git/info/lfs")

	files := map[string]string{"README": "hello", "large.bin": strings.Repeat("large", 1<<20), ".gitattributes": "*.bin filter=lfs -text\n"}
	git("lfs", "install", "--skip-repo")
	git("init", "--bare", "--initial-branch=main", "ann/project.git")
	git("clone", r.site+"/ann/project.git", "first")
	for name, text := range files {
		must(t, os.WriteFile(filepath.Join(root, "first", name), []byte(text), 0o600))
	}
	git("-C", "first", "add", ".")
	git("-C", "first", "commit", "-m", "First")
	git("-C", "first", "push", "origin", "HEAD:main")
	git("clone", r.site+"/ann/project.git", "second")
	for name, want := range files {
		text, _ := os.ReadFile(filepath.Join(root, "second", name))
		equal(t, name+" came back", string(text) == want, true)
	}
	contains(t, "History", r.Get(r.AdminURL("/riskgate/history/ip/127.0.0.1"), nil).Text, "git-receive-pack", `"Method":"PUT"`, "git-lfs/")
}

// serveLFS stands in for a forge's Git LFS server.
func serveLFS(r *recipe, prefix string) {
	var stored sync.Map
	r.App.Handle(prefix+"/locks/", http.NotFoundHandler())
	r.App.HandleFunc("POST "+prefix+"/objects/batch", func(w http.ResponseWriter, req *http.Request) {
		var batch struct {
			Operation string           `json:"operation"`
			Objects   []map[string]any `json:"objects"`
		}
		_ = json.NewDecoder(req.Body).Decode(&batch)
		for _, object := range batch.Objects {
			object["actions"] = map[string]any{batch.Operation: map[string]string{"href": r.site + prefix + "/objects/" + object["oid"].(string)}}
		}
		w.Header().Set("Content-Type", "application/vnd.git-lfs+json")
		_ = json.NewEncoder(w).Encode(batch)
	})
	r.App.HandleFunc("PUT "+prefix+"/objects/{oid}", func(_ http.ResponseWriter, req *http.Request) {
		content, _ := io.ReadAll(req.Body)
		stored.Store(req.PathValue("oid"), content)
	})
	r.App.HandleFunc("GET "+prefix+"/objects/{oid}", func(w http.ResponseWriter, req *http.Request) {
		if content, ok := stored.Load(req.PathValue("oid")); ok {
			_, _ = io.Copy(w, bytes.NewReader(content.([]byte)))
		}
	})
}
