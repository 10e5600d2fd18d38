//go:build unix

package caddymodule

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/caddyserver/caddy/v2"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

// BenchmarkScreening counts the whole process's CPU, so the HTTP client's and the snapshot's are in it.
func BenchmarkScreening(b *testing.B) {
	port := testbed.FreePort()
	config, err := adapt(fmt.Sprintf("{\nadmin off\npersist_config off\ndefault_bind 127.0.0.1\nstorage file_system %[1]s\nlog {\noutput discard\n}\n"+
		"riskgate {\ndata_dir %[1]s\nresolvers off\nsite a.test {\nsecret_key key\n}\n}\n}\n:%s {\nriskgate_api\n}", b.TempDir(), port))
	must(b, err)
	must(b, caddy.Load(config, true))
	defer func() { must(b, caddy.Stop()) }()

	const sentence = "We moved house in the spring, and since then %d of your letters have gone to the old address at number %d. "
	var message string
	var addresses []string
	for i := range 500 {
		if addresses = append(addresses, fmt.Sprintf("person.%d@company-%d.example.com", i, i)); len(message) < 1000 {
			message += fmt.Sprintf(sentence, i, i*37)
		}
	}
	for path, body := range map[string]any{
		"check":      map[string]any{"form_id": "f", "form_data": map[string]string{"message": message}, "metadata": map[string]string{"email": addresses[0], "ip": "192.0.2.1"}},
		"scan/email": map[string]any{"emails": addresses},
	} {
		text, _ := json.Marshal(body)
		call := func() {
			request, _ := http.NewRequest("POST", "http://127.0.0.1:"+port+"/v1/"+path, strings.NewReader(string(text)))
			request.Header = http.Header{"Authorization": {"Bearer key"}, "Api-Key": {"key"}}
			response, err := http.DefaultClient.Do(request)
			must(b, err)
			defer response.Body.Close()
			if _, _ = io.Copy(io.Discard, response.Body); response.StatusCode != 200 {
				b.Fatal(response.Status)
			}
		}
		b.Run(path, func(b *testing.B) {
			call()
			before := cpuTime(b)
			for b.Loop() {
				call()
			}
			b.ReportMetric((cpuTime(b)-before).Seconds()*1000/float64(b.N), "cpu-ms/op")
		})
	}
}

func cpuTime(b *testing.B) time.Duration {
	var usage syscall.Rusage
	must(b, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
