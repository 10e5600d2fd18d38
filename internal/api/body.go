package api

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"

	"github.com/tidwall/gjson"

	"github.com/riskgate/caddy-riskgate/internal/scan/inspect"
	"github.com/riskgate/caddy-riskgate/internal/util/textfile"
)

const (
	defaultMaxBody = 1 << 20
	maxDepth       = 32
	// maxUncutBody is how much is read of a body that will fit once its family's notes are cut.
	maxUncutBody = 8 << 20
)

// Read decodes the call's body into a struct, and leaves it to be read again. It takes what
// integrators really send: JSON under any Content-Type, a form, and the loose types that [conform] lists.
func (c *Call) Read(into any) error {
	if c.body == nil && c.bodyErr == nil {
		c.body, c.bodyErr = c.readAsJSON()
	}
	if c.bodyErr != nil {
		return c.bodyErr
	}
	err := json.Unmarshal(c.body, into)
	if isMismatch(err) {
		body := gjson.ParseBytes(c.body)
		if !body.IsObject() {
			return wrongType("the body", "an object")
		}
		return conformMembers(body, reflect.ValueOf(into).Elem(), "")
	}
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return fmt.Errorf("the body is not valid JSON, at byte %d", syntax.Offset)
	}
	return err
}

// Decode is Read, and refuses the call if that fails.
func (c *Call) Decode(into any) bool {
	err := c.Read(into)
	if err != nil {
		c.Refuse(BadRequest, err.Error())
	}
	return err == nil
}

func (c *Call) readAsJSON() ([]byte, error) {
	limit := cmp.Or(c.MaxBody, defaultMaxBody)
	body, err := inspect.Peek(c.R, limit)
	tooLarge := errors.Is(err, inspect.ErrTooLarge)
	if err != nil && !tooLarge {
		return nil, err
	}
	if contentType := c.R.Header.Get("Content-Type"); !tooLarge && isForm(body, contentType) {
		return formAsJSON(body, contentType)
	}
	text := textfile.Decode(body) // .NET writes a byte-order mark. encoding/json replaces a stray byte.
	if tooLarge {
		text += ` "` // gjson passes over a string that has no end.
	}
	over := checkLimits(text, tooLarge, limit)
	if over == nil {
		return []byte(text), nil
	}
	if notes := c.family.Notes; notes == "" || !gjson.Get(text, notes).Exists() {
		return nil, over
	}
	if tooLarge {
		if body, err = inspect.Peek(c.R, max(limit, maxUncutBody)); err != nil {
			return nil, over
		}
		text = textfile.Decode(body)
	}
	text = cutMember(text, c.family.Notes)
	if over := checkLimits(text, int64(len(text)) > limit, limit); over != nil {
		return nil, over
	}
	return []byte(text), nil
}
