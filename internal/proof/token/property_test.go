package token

import (
	"bytes"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func TestATokenOpensOnlyWithItsOwnSecretPurposeAndScope(t *testing.T) {
	// So small an alphabet makes equal texts, and prefixes, common.
	text := rapid.StringOfN(rapid.RuneFrom([]rune("a\x01")), 0, 2, -1)
	rapid.Check(t, func(r *rapid.T) {
		made := rapid.SliceOfN(text, 3, 3).Draw(r, "secret, purpose and scope")
		tried := slices.Clone(made)
		for _, i := range rapid.SliceOfN(rapid.IntRange(0, 2), 0, 3).Draw(r, "which differ") {
			tried[i] = text.Draw(r, "instead")
		}
		payload := rapid.SliceOf(rapid.Byte()).Draw(r, "payload")
		newer := rapid.SliceOfN(rapid.Just("newer"), 0, 2).Draw(r, "newer secrets")
		token := signer(made[1], "s"+made[0]).Sign(made[2], payload)
		opened, ok := signer(tried[1], append(newer, "s"+tried[0])...).Open(tried[2], token)
		if ok != slices.Equal(made, tried) || ok && (!bytes.Equal(opened.Payload, payload) || opened.Retiring != (len(newer) > 0)) {
			r.Errorf("opened as %+v, %t", opened, ok)
		}
	})
}
