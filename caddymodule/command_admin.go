package caddymodule

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"

	caddycmd "github.com/caddyserver/caddy/v2/cmd"
	"github.com/spf13/cobra"
)

const maxAdminAnswer = 64 << 20

// adminCall is one request to the admin endpoint.
type adminCall struct {
	method string
	path   []string // under /riskgate/
	body   any
}

func (c adminCall) send(cmd *cobra.Command) ([]byte, error) {
	path := ""
	for _, segment := range c.path {
		path += "/" + url.PathEscape(segment)
	}
	var body []byte
	if c.body != nil {
		var err error
		if body, err = json.Marshal(c.body); err != nil {
			return nil, err
		}
	}
	admin, err := adminOf(cmd)
	if err != nil {
		return nil, err
	}
	return admin.call(c.method, path, body)
}

// adminAddress is where a server's admin endpoint listens.
type adminAddress string

func adminOf(cmd *cobra.Command) (adminAddress, error) {
	flag := func(name string) string { return cmd.Flag(name).Value.String() }
	address, err := caddycmd.DetermineAdminAPIAddress(flag("address"), nil, flag("config"), flag("adapter"))
	return adminAddress(address), err
}

// open sends a request for a path under /riskgate.
func (a adminAddress) open(method, path string, body []byte) (io.ReadCloser, error) {
	header := http.Header{"Content-Type": {"application/json"}, "Connection": {"close"}} // Each call has a client of its own.
	response, err := caddycmd.AdminAPIRequest(string(a), method, "/riskgate"+path, header, bytes.NewReader(body))
	if err != nil {
		return nil, explainAdminError(string(a), err)
	}
	return response.Body, nil
}

func (a adminAddress) call(method, path string, body []byte) ([]byte, error) {
	answer, err := a.open(method, path, body)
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
