package admin

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"

	"github.com/riskgate/caddy-riskgate/internal/site"
)

const maxBody = 64 << 10

// readBody insists on JSON, which no web page can send here without a preflight.
func readBody(r *http.Request, limit int64) (string, error) {
	if r.ContentLength != 0 && !strings.HasPrefix(r.Header.Get("Content-Type"), "application/json") {
		return "", fmt.Errorf("%w: send Content-Type: application/json", site.ErrInvalid)
	}
	body, err := io.ReadAll(http.MaxBytesReader(nil, r.Body, limit))
	if err != nil {
		return "", fmt.Errorf("%w: %w", site.ErrInvalid, err)
	}
	return cmp.Or(strings.TrimSpace(string(body)), "{}"), nil
}

func decodeStrictly(text string, into any) error {
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(into); err != nil {
		return err
	}
	if decoder.More() {
		return errors.New("there is more after the JSON value")
	}
	return nil
}

// withBody makes a handler of one that takes the request's JSON.
func withBody[T any](serve func(server, *http.Request, T) (any, error)) handler {
	return func(s server, r *http.Request) (any, error) {
		text, err := readBody(r, maxBody)
		if err != nil {
			return nil, err
		}
		var body T
		if err := decodeStrictly(text, &body); err != nil {
			return nil, fmt.Errorf("%w: %w", site.ErrInvalid, err)
		}
		return serve(s, r, body)
	}
}
