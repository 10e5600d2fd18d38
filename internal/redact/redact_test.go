package redact

import (
	"bytes"
	"errors"
	"strings"
	"testing"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/riskgate/caddy-riskgate/internal/site"
)

const key, oddKey = "hunter2-the-key", "hunter2/b64+key=="

var keys = []string{key, oddKey, "demo"}

func someSites(t *testing.T) *site.Registry {
	sites := site.NewRegistry(time.Now)
	err := errors.Join(sites.Declare("a.test", site.Settings{}),
		sites.DeclareKey("a.test", key), sites.DeclareKey("a.test", oddKey), sites.DeclareKey("a.test", "demo"))
	if err != nil {
		t.Fatal(err)
	}
	return sites
}

func TestKeysAreHiddenWhereverTheyStand(t *testing.T) {
	r := newRedactor(someSites(t), keys)
	for text, want := range map[string]string{
		"/a.test:demo/profile?x=1":                       "/a.test:REDACTED/profile?x=1",
		"https://a.test:8443/rg/a.test:mistyped/profile": "https://a.test:8443/rg/a.test:REDACTED/profile",
		"/typo.test:mistyped-too/history/ip/::1":         "/typo.test:REDACTED/history/ip/::1",
		"/a.test/" + key + "/profile":                    "/a.test/REDACTED/profile",
		"/v1/verify?a=b&secret=" + oddKey + "&c=d":       "/v1/verify?a=b&secret=REDACTED&c=d",
		"/?secret=hunter2%2Fb64%2Bkey%3D%3D":             "/?secret=REDACTED",
		"/login?next=%2Fa.test%3A" + key:                 "/login?next=%2Fa.test%3AREDACTED",
		"Bearer " + oddKey:                               "Bearer REDACTED",
		"/x/rg_" + strings.Repeat("a", 40):               "/x/REDACTED",
		`stat "/srv/` + oddKey + `": no such file`:       `stat "/srv/REDACTED": no such file`,
	} {
		if got := r.text(text); got != want {
			t.Errorf("%s became %s, want %s", text, got, want)
		}
	}
}

func TestOtherTextIsLeftAlone(t *testing.T) {
	r := newRedactor(someSites(t), keys)
	for _, text := range []string{
		"", "/", "a://", "/demo", "/wiki/User:Annabella/history", "https://a.test:8443/profile", "https://a.test?a=/b:c",
		"/proxy/b.test:8080/history", `Get "http://a.test:80": refused`, "/100%/a==b&&c", "Mozilla/5.0 (X11; rv:140.0)",
	} {
		if got := r.text(text); got != text {
			t.Errorf("%s became %s", text, got)
		}
	}
}

func TestEveryPartOfAnEntryIsRedactedAndEachLogKeepsItsLevel(t *testing.T) {
	var info, errorsOnly bytes.Buffer
	json := zapcore.NewJSONEncoder(zapcore.EncoderConfig{MessageKey: "msg"})
	logs := zapcore.NewTee(
		zapcore.NewCore(json, zapcore.AddSync(&info), zap.InfoLevel),
		zapcore.NewCore(json, zapcore.AddSync(&errorsOnly), zap.ErrorLevel),
	)
	wrap := Wrapper(someSites(t), keys)
	values := []string{"a", "mistyped"}
	logger := zap.New(wrap(logs)).WithLazy(zap.Dict("headers", zap.Strings("X-API-KEY", values)))
	logger.Info("saw "+key, zap.Error(errors.New(key)), zap.Int("n", 1))

	const want = `{"msg":"saw REDACTED","headers":{"X-API-KEY":["REDACTED","REDACTED"]},"error":"REDACTED","n":1}` + "\n"
	if info.String() != want || errorsOnly.Len() > 0 || values[1] != "mistyped" {
		t.Errorf("logged %s and %s, and left %q", &info, &errorsOnly, values)
	}
}
