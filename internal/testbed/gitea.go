//go:build unix

package testbed

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// Gitea is a real forge, with no repositories.
type Gitea struct {
	RealApp
	command func(args ...string) *exec.Cmd
}

const giteaConfig = `I_AM_BEING_UNSAFE_RUNNING_AS_ROOT = true
[server]
HTTP_ADDR = 127.0.0.1
HTTP_PORT = %s
ROOT_URL = %s/
OFFLINE_MODE = true
DISABLE_SSH = true
LFS_START_SERVER = true
[database]
DB_TYPE = sqlite3
[security]
INSTALL_LOCK = true
[repository]
ENABLE_PUSH_CREATE_USER = true
DEFAULT_PUSH_CREATE_PRIVATE = false
[indexer]
ISSUE_INDEXER_TYPE = db
[cron.update_checker]
ENABLED = false
[log]
logger.router.MODE =
`

// StartGitea serves a forge whose links lead to the given site.
func StartGitea(t testing.TB, site string, accounts Accounts) Gitea {
	program, dir := CondaProgram(t, "gitea"), t.TempDir()
	g := Gitea{command: func(args ...string) *exec.Cmd {
		command := exec.Command(program, append([]string{"--work-path", dir, "--config", filepath.Join(dir, "app.ini")}, args...)...)
		command.Env = append(os.Environ(), "HOME="+dir)
		return command
	}}
	g.RealApp = serveApp(t, "Starting new Web server", func(address string) *exec.Cmd {
		_, port, _ := strings.Cut(address, ":")
		writeIn(t, dir, "app.ini", fmt.Sprintf(giteaConfig, port, site))
		return g.command("web")
	})
	for name, password := range accounts {
		run(t, g.command("admin", "user", "create", "--username", name, "--password", password,
			"--email", name+"@example.com", "--must-change-password=false"))
	}
	return g
}

// NewToken returns an access token that may do all that its user may.
func (g Gitea) NewToken(t testing.TB, user, name string) string {
	t.Helper()
	output, err := g.command("admin", "user", "generate-access-token", "--username", user, "--token-name", name, "--raw").Output()
	Must(t, err)
	fields := strings.Fields(string(output))
	return fields[len(fields)-1]
}
