//go:build unix

package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

func TestAppGitea(t *testing.T) {
	testbed.Program(t, "git-lfs", "git-lfs")
	c := start(t, config{Servers: testbed.TrustLoopback, Site: gate("app forgejo")})
	forge := testbed.StartGitea(t, "http://localhost:"+c.Port, accountsNamed("ann"))
	s, dir, token := serveRealApp(t, c, forge.RealApp), t.TempDir(), forge.NewToken(t, "ann", "first")
	api := func(line, body string, reply any) {
		t.Helper()
		got := s.call(line, curl.With("Authorization", "token "+token, "Content-Type", "application/json"), body)
		equal(t, line+" "+got.Text, got.StatusCode, http.StatusCreated)
		must(t, json.Unmarshal([]byte(got.Text), reply))
	}

	git := func(args ...string) string { t.Helper(); return testbed.Git(t, dir, args...) }
	git("init", "--initial-branch=main")
	git("lfs", "install")
	for name, text := range map[string]string{"README": "Quince jam", "jar.bin": "A large jar", ".gitattributes": "*.bin filter=lfs -text\n"} {
		must(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
	}
	git("add", "README", "jar.bin", ".gitattributes")
	git("commit", "-m", "First")
	api("POST /api/v1/user/repos", `{"name": "jam"}`, new(any))
	git("push", strings.Replace(s.site, "//", "//ann:"+token+"@", 1)+"/ann/jam.git", "main")
	testbed.Eventually(t, "Gitea to take in the push", func() bool {
		return strings.Contains(s.call("GET /api/v1/repos/ann/jam", curl, "").Text, `"empty":false`)
	})
	var release struct{ ID int }
	var asset struct{ UUID string }
	api("POST /api/v1/repos/ann/jam/releases", `{"tag_name": "v1", "target_commitish": "main"}`, &release)
	api(fmt.Sprint("POST /api/v1/repos/ann/jam/releases/", release.ID, "/assets?name=jam.txt"), "A release", &asset)
	api("POST /api/v1/repos/ann/jam/wiki/new", `{"title": "Home", "content_base64": "Qm9pbCBpdC4="}`, new(any))

	s.open("/ann/jam")
	s.visit("/user/login")
	s.submit("form[action='/user/login'] button.primary", map[string]string{"#user_name": "ann", "#password": rightPassword})
	equal(t, "her login", s.History("user_hid/ann")[0].EventStatus, "SUCCESSFUL")
	s.visit("/ann/jam/commits/branch/main")
	s.shows("First")
	contains(t, "the feed", s.subscribe("/ann/jam/releases.rss"), "v1")
	s.refusedNothing()

	s.fetchesWithCurl(map[string]string{
		"/ann/jam/wiki/raw/Home.md": "Boil it.", "/ann/jam/attachments/" + asset.UUID: "A release", "/attachments/" + asset.UUID: "A release",
		"/swagger.v1.json": `"swagger"`, "/explore/repos/sitemap-1.xml": "/ann/jam",
	})
	for path, target := range map[string]string{"/ann/jam/releases/latest": "/releases/tag/v1", "/ann.png": "/avatar"} {
		contains(t, path, s.call("GET "+path, from(tokyo, curl), "").Header.Get("Location"), target)
	}
	equal(t, "the latest release's page", s.call("HEAD /ann/jam/releases/tag/v1", from(tokyo, curl), "").StatusCode, http.StatusOK)
	for _, name := range []string{
		"RenovateBot/41.1.0 (https://github.com/renovatebot/renovate)", "Dalvik/2.1.0 (Linux; U; Android 14; Pixel 8)",
		"Updater/1 CFNetwork/1494.0.7 Darwin/23.4.0", "fetch libfetch/2.0", "",
	} {
		contains(t, "a file by "+name, s.call("GET /ann/jam/raw/branch/main/README", from(tokyo, userAgent(name)), "").Text, "Quince jam")
		contains(t, "a release by "+name, s.call("GET /ann/jam/releases/download/v1/jam.txt", from(tokyo, userAgent(name)), "").Text, "A release")
	}
	contains(t, "tags", s.call("GET /ann/jam/tags", from(tokyo, userAgent("Debian uscan 2.23.4")), "").Text, "/archive/v1.tar.gz")
	artifacts := "POST /twirp/github.actions.results.api.v1.ArtifactService/ListArtifacts"
	s.expect("app", from(tokyo, userAgent("@actions/artifact-2.3.2").With("Authorization", "Bearer a")), artifacts)
	s.expect("app", from(tokyo, userAgent("azsdk-js-storageblob/12.17.0")), "PUT /twirp/github.actions.results.api.v1.ArtifactService/UploadArtifact?sig=a")
	for _, h := range []header{curl, curl.With("Authorization", "token "+token)} {
		s.expect("block", from(berlin, h), "GET /", "GET /ann/jam", "GET /ann/jam/tags", "GET /ann/jam/releases/tag/v1", "GET /ann/jam/wiki/Home")
	}
	s.challengesStrangers("/ann/jam/commits/branch/main", "/ann/jam/blame/branch/main/README")

	// Each job has a token of its own, and more of them run than an account has guesses.
	for n := range 13 {
		token, job := forge.NewToken(t, "ann", fmt.Sprint("job", n)), fmt.Sprint("job", n)
		checkout := "http.extraHeader=AUTHORIZATION: basic " + strings.TrimPrefix(basic("x-access-token", token), "Basic ")
		git("clone", "-c", checkout, s.site+"/ann/jam.git", job)
		large, _ := os.ReadFile(filepath.Join(dir, job, "jar.bin"))
		equal(t, job+"'s large file", string(large), "A large jar")

		asAnn, file := stranger(100+n, curl.With("Authorization", basic("ann", token))), "/api/packages/ann/generic/jam/1/"+job
		for _, step := range []struct {
			line   string
			status int
		}{{"GET " + file, 404}, {"PUT " + file, 201}, {"GET /ann/jam/raw/branch/main/README", 200}} {
			equal(t, step.line, s.call(step.line, asAnn, "").StatusCode, step.status)
		}
	}
}
