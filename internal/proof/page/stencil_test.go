package page

import (
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/internal/proof/challenge"
)

func TestAFilledStencilIsWhatTheTemplateGives(t *testing.T) {
	for _, language := range languages() {
		for _, text := range []string{"", "a=1&b", `"><script>'`} {
			for _, offer := range []WithoutScript{"", NeedsScript, NeedsCookies, WaitsThenGo, WaitsForUser} {
				data := &Data{Language: language, RequestID: uuid.NewString() + text, Contact: text}
				if offer != "" {
					data.Challenge = &Challenge{Puzzle: challenge.Puzzle{Token: uuid.NewString(), Seed: uuid.New(), Count: 64, Bits: len(text)},
						Resume: challenge.Resume{Action: challenge.Replay}, WithoutScript: offer, RefreshURL: text, Arrival: text}
				}
				var want strings.Builder
				got := httptest.NewRecorder()
				if BuiltIn().execute(&want, "", data) != nil || BuiltIn().Serve(got, 403, data, nil) != nil || got.Body.String() != want.String() {
					t.Fatalf("got\n%s\nwant\n%s", got.Body, &want)
				}
			}
		}
	}
}
