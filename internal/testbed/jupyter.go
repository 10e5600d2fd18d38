//go:build unix

package testbed

import (
	"os"
	"os/exec"
	"strings"
	"testing"
)

// JupyterToken is what the server's clients bring.
const JupyterToken = "only-tests-use-this"

// StartJupyterLab serves an empty folder.
func StartJupyterLab(t testing.TB) RealApp {
	program, home := CondaProgram(t, "jupyter-lab"), t.TempDir()
	return serveApp(t, "is running at", func(address string) *exec.Cmd {
		_, port, _ := strings.Cut(address, ":")
		server := exec.Command(program, "--allow-root", "--no-browser", "--ip=127.0.0.1", "--port="+port,
			"--IdentityProvider.token="+JupyterToken, "--ServerApp.root_dir="+home, "--LabApp.extension_manager=readonly")
		server.Env = append(os.Environ(), "HOME="+home)
		return server
	})
}

// Jupyter's own client for another server's kernels uses the REST API. The WebSocket is opened as its gateway opens one.
const jupyterClient = `
import asyncio, json, sys
from jupyter_client.session import Session
from jupyter_server.gateway.gateway_client import GatewayClient
from jupyter_server.gateway.managers import GatewayKernelManager
from tornado.httpclient import HTTPRequest
from tornado.websocket import websocket_connect

async def main(url, token, code):
    gateway = GatewayClient.instance(url=url, auth_token=token, auth_scheme="token")
    manager = GatewayKernelManager()
    await manager.start_kernel(kernel_name="python3")
    channels = f"{gateway.ws_url}/api/kernels/{manager.kernel_id}/channels"
    socket = await websocket_connect(HTTPRequest(channels, **gateway.load_connection_args()))
    request = Session().msg("execute_request", {"code": code, "silent": False})
    await socket.write_message(json.dumps({**request, "channel": "shell"}, default=str))
    while (message := json.loads(await asyncio.wait_for(socket.read_message(), 60)))["msg_type"] != "stream":
        pass
    print(message["content"]["text"])
    socket.close()
    await manager.shutdown_kernel()

asyncio.run(main(*sys.argv[1:]))
`

// RunInJupyter returns what some code prints in a new kernel of the server at a URL.
func RunInJupyter(t testing.TB, url, code string) (string, error) {
	client := exec.CommandContext(t.Context(), pythonOf(t, "jupyter-lab"), "-c", jupyterClient, url, JupyterToken, code)
	client.Env = append(os.Environ(), "HOME="+t.TempDir(), "no_proxy=*")
	output, err := client.CombinedOutput()
	return string(output), err
}
