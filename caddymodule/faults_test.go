package caddymodule

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"
	"github.com/google/uuid"
	"github.com/prometheus/client_golang/prometheus/testutil"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/proof/pass"
	"github.com/riskgate/caddy-riskgate/internal/state"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

// These tests run Caddy in this process, so that they can break what no config can.

func TestMain(m *testing.M) {
	caddy.RegisterModule(new(downSink))
	caddy.RegisterModule(new(buggyMatcher))
	os.Exit(testbed.Main(m))
}

var errDown = errors.New("it is down")

type buggyState struct{ state.Store }

func (buggyState) CountDistinct(state.Key, []byte, time.Time, time.Duration) int { panic("a bug") }

// downSink is also what a third party's sink looks like.
type downSink struct{}

func (*downSink) CaddyModule() caddy.ModuleInfo {
	return caddy.ModuleInfo{ID: "riskgate.sinks.down", New: func() caddy.Module { return new(downSink) }}
}
func (*downSink) UnmarshalCaddyfile(*caddyfile.Dispenser) error    { return nil }
func (*downSink) SinkKey() string                                  { return "" }
func (s *downSink) OpenSink() (history.Sink, error)                { return s, nil }
func (*downSink) Write(context.Context, []*history.Snapshot) error { return errDown }
func (*downSink) Close() error                                     { return nil }

type buggyMatcher struct{}

func (*buggyMatcher) CaddyModule() caddy.ModuleInfo {
	return caddy.ModuleInfo{ID: "http.matchers.buggy", New: func() caddy.Module { return new(buggyMatcher) }}
}
func (*buggyMatcher) UnmarshalCaddyfile(*caddyfile.Dispenser) error { return nil }
func (*buggyMatcher) MatchWithError(*http.Request) (bool, error)    { panic("a bug") }

func TestOnErrorDecidesWhatAFaultCosts(t *testing.T) {
	broken, _ := newProcess()
	broken.state = buggyState{broken.state}
	pool.LoadOrStore(processKey{}, broken)
	defer pool.Delete(processKey{})

	app := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		fmt.Fprintf(w, "%s %s", r.Header.Get("Riskgate-Decision"), body)
	}))
	defer app.Close()
	port := testbed.FreePort()
	t.Setenv("RISKGATE_TEST_DATA", t.TempDir())
	config, err := adapt(fmt.Sprintf(`{
		admin off
		persist_config off
		default_bind 127.0.0.1
		storage file_system %s
		log {
			output discard
		}
		riskgate {
			data_dir {env.RISKGATE_TEST_DATA}
			secret %q
			resolvers off
			sink down
		}
	}
	:%s {
		riskgate /script
		riskgate /open {
			weight AutomationTool 60
		}
		riskgate /ruled {
			rule r block {
				method POST
			}
		}
		riskgate /closed {
			weight AutomationTool 60
			on_error block
		}
		riskgate /watched {
			monitor
			on_error block
		}
		riskgate /buggy {
			rule r block {
				buggy
			}
		}
		reverse_proxy %s
	}`, t.TempDir(), testbed.Secret, port, app.Listener.Addr()))
	must(t, err)
	must(t, caddy.Load(config, true))

	keeper := pass.NewKeeper([]string{testbed.Secret}, nil)
	const body = "a=1&b=\x00\xff\r\n"
	for _, test := range []struct {
		path     string
		withPass bool
		want     string
	}{
		{"/open", true, "allow " + body},
		{"/closed", true, `{"decision":"block"`},
		{"/watched", true, "block " + body},
		{"/buggy", false, "allow " + body},
		{"/open", false, `{"decision":"challenge"`}, // This needs no state, so it is judged as ever.
		// No pass would have helped these, so failing to check one does not let them in.
		{"/script", true, `{"decision":"block"`},
		{"/ruled", true, `{"decision":"block"`},
	} {
		request, _ := http.NewRequest("POST", "http://127.0.0.1:"+port+test.path, strings.NewReader(body))
		if test.withPass {
			request.AddCookie(keeper.Grant(pass.Jar{Site: "default"}, uuid.New(), time.Hour, 0, time.Now()))
		}
		response, err := app.Client().Do(request)
		must(t, err)
		got, _ := io.ReadAll(response.Body)
		if _ = response.Body.Close(); !strings.HasPrefix(string(got), test.want) {
			t.Errorf("%+v: got %q", test, got)
		}
	}
	must(t, caddy.Stop())
	m := broken.metrics
	if got := fmt.Sprint(testutil.ToFloat64(m.Errors.WithLabelValues("evaluate")), testutil.ToFloat64(m.Errors.WithLabelValues("policy")),
		testutil.ToFloat64(m.Dropped.WithLabelValues("down", "write_failed"))); got != "5 1 7" {
		t.Errorf("faults in evaluate and policy, and lost snapshots: %s", got)
	}
}
