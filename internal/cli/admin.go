package cli

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"

	"github.com/spf13/cobra"
)

const maxAdminAnswer = 512 << 20

// adminCall is one request to the server endpoint.
type adminCall struct {
	method string
	path   []string // under /riskgate/
	body   any
}

func (c *Caddy) send(cmd *cobra.Command, call adminCall) ([]byte, error) {
	path := ""
	for _, segment := range call.path {
		path += "/" + url.PathEscape(segment)
	}
	var body []byte
	if call.body != nil {
		var err error
		if body, err = json.Marshal(call.body); err != nil {
			return nil, err
		}
	}
	server, err := c.endpointOf(cmd)
	if err != nil {
		return nil, err
	}
	return server.call(call.method, path, body)
}

// endpoint is a server's admin endpoint.
type endpoint struct {
	caddy   *Caddy
	address string
}

func (c *Caddy) endpointOf(cmd *cobra.Command) (endpoint, error) {
	address, err := c.AdminAddress(flagValue(cmd, "address"), flagValue(cmd, "config"), flagValue(cmd, "adapter"))
	return endpoint{c, address}, err
}

// open sends a request for a path under /riskgate.
func (e endpoint) open(method, path string, body []byte) (io.ReadCloser, error) {
	header := http.Header{"Content-Type": {"application/json"}, "Connection": {"close"}} // Each call has a client of its own.
	response, err := e.caddy.AdminRequest(e.address, method, "/riskgate"+path, header, bytes.NewReader(body))
	if err != nil {
		return nil, explainAdminError(e.address, err)
	}
	return response.Body, nil
}

func (e endpoint) call(method, path string, body []byte) ([]byte, error) {
	answer, err := e.open(method, path, body)
	if err != nil {
		return nil, err
	}
	defer func() { _ = answer.Close() }()
	return io.ReadAll(io.LimitReader(answer, maxAdminAnswer))
}

func explainAdminError(address string, err error) error {
	var refusal struct{ Error string }
	if at := strings.IndexByte(err.Error(), '{'); at >= 0 && json.Unmarshal([]byte(err.Error()[at:]), &refusal) == nil {
		return errors.New(printable(refusal.Error))
	}
	return fmt.Errorf("no Caddy with Riskgate answered at %s; start it, or give --address: %w", address, err)
}
