package gate

import (
	"errors"
	"net/http/httptest"
	"strconv"
	"strings"
	"testing"

	"github.com/riskgate/caddy-riskgate/internal/account"
	"github.com/riskgate/caddy-riskgate/internal/client/useragent"
	"github.com/riskgate/caddy-riskgate/internal/gate/login"
	"github.com/riskgate/caddy-riskgate/internal/records"
	"github.com/riskgate/caddy-riskgate/internal/scan/inspect"
)

func TestWhatASnapshotKeepsOfPathsAndCustomFields(t *testing.T) {
	for over := range 2 {
		path := strings.Repeat("/", 1024+over)
		if got := recordedPath(path); got != path[:1024] {
			t.Errorf("of a path of %d bytes, %d are kept", len(path), len(got))
		}
		fields := map[string]string{}
		for i := range 32 + over {
			fields[strconv.Itoa(i)] = strings.Repeat("v", 512+over)
		}
		if kept := truncateCustomFields(fields); len(kept) != 32 || len(kept["0"]) != 512 {
			t.Errorf("of %d fields, %d are kept, with %d bytes", len(fields), len(kept), len(kept["0"]))
		}
	}
}

func TestALoginsBodyIsSearchedUpToOneMiB(t *testing.T) {
	for size, want := range map[int]error{1 << 20: nil, 1<<20 + 1: inspect.ErrTooLarge} {
		r := httptest.NewRequest("POST", "/", strings.NewReader(strings.Repeat("x", size)))
		event := login.Event{User: login.Sources{Fields: []inspect.Field{{Name: "user"}}}}
		if err := event.Read(r, "", new(Check).maxBody(), account.Attempt{}).Unreadable(); !errors.Is(err, want) {
			t.Errorf("%d bytes: %v", size, err)
		}
	}
}

func TestASnapshotKeeps512BytesOfAUserAgent(t *testing.T) {
	for _, size := range []int{512, 513} {
		v := &Visit{core: &Core{Config: Config{Records: new(records.Log)}}, userAgent: strings.Repeat("u", size)}
		v.evidence.Agent = useragent.Parse(v.userAgent)
		if got := v.Snapshot().UserAgent; got != v.userAgent[:512] {
			t.Errorf("of %d bytes, %d are kept", size, len(got))
		}
	}
}
