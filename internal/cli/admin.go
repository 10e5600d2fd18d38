package cli

import (
	"bytes"
	"cmp"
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

// adminCall is one request to the admin endpoint.
type adminCall struct {
	method string
	path   string // under /riskgate, with any query
	// body is sent as JSON, unless it is nil or already bytes.
	body any
}

// pathOf escapes each segment.
func pathOf(segments ...string) (path string) {
	for _, segment := range segments {
		path += "/" + url.PathEscape(segment)
	}
	return path
}

func get(path string, query url.Values) adminCall {
	return adminCall{method: http.MethodGet, path: strings.TrimSuffix(path+"?"+query.Encode(), "?")}
}

// endpoint is a server's admin endpoint.
type endpoint struct {
	caddy   *Caddy
	address string
	// err is why the address is not known. Every call returns it.
	err error
}

func (c *Caddy) endpointOf(cmd *cobra.Command) endpoint {
	address, err := c.AdminAddress(flagValue(cmd, "address"), flagValue(cmd, "config"), flagValue(cmd, "adapter"))
	return endpoint{c, address, err}
}

func (e endpoint) open(call adminCall) (_ io.ReadCloser, err error) {
	body, isEncoded := call.body.([]byte)
	if call.body != nil && !isEncoded {
		body, err = json.Marshal(call.body)
	}
	if err := cmp.Or(e.err, err); err != nil {
		return nil, err
	}
	header := http.Header{"Content-Type": {"application/json"}, "Connection": {"close"}} // Each call has a client of its own.
	response, err := e.caddy.AdminRequest(e.address, call.method, "/riskgate"+call.path, header, bytes.NewReader(body))
	if err != nil {
		return nil, explainAdminError(e.address, err)
	}
	return response.Body, nil
}

// ask sends a call, and decodes its answer.
func ask[T any](server endpoint, call adminCall) (answer T, err error) {
	body, err := server.open(call)
	if err != nil {
		return answer, err
	}
	defer func() { _ = body.Close() }()
	if err := json.NewDecoder(io.LimitReader(body, maxAdminAnswer)).Decode(&answer); err != nil {
		return answer, fmt.Errorf("reading the server's answer: %w", err)
	}
	return answer, nil
}

// show sends a call, and prints its answer as it came, or as a table.
func show[T any](c *Caddy, cmd *cobra.Command, call adminCall, asTable func(io.Writer, T)) (answer T, err error) {
	raw, err := ask[json.RawMessage](c.endpointOf(cmd), call)
	if err != nil {
		return answer, err
	}
	if err := json.Unmarshal(raw, &answer); err != nil {
		return answer, fmt.Errorf("reading the server's answer: %w", err)
	}
	return answer, present(cmd, raw, func(table io.Writer, _ json.RawMessage) { asTable(table, answer) })
}

func explainAdminError(address string, err error) error {
	var refusal struct{ Error string }
	if at := strings.IndexByte(err.Error(), '{'); at >= 0 && json.Unmarshal([]byte(err.Error()[at:]), &refusal) == nil {
		return errors.New(printable(refusal.Error))
	}
	return fmt.Errorf("no Caddy with Riskgate answered at %s; start it, or give --address: %w", address, err)
}
