//go:build linux

package account

import (
	"fmt"
	"io/fs"
	"os"
	"regexp"
	"strconv"
	"testing"
	"time"

	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/internal/store/ledger"
)

// BenchmarkAMillionAccounts reports the process's peak memory, so run it alone.
func BenchmarkAMillionAccounts(b *testing.B) {
	const accounts = 1_000_000
	for b.Loop() {
		dir := b.TempDir()
		store, err := ledger.Open(ledger.Config{Path: dir, Capacity: ledger.DefaultCapacity, Now: time.Now, Logger: zap.NewNop})
		if err != nil {
			b.Fatal(err)
		}
		tracker := NewTracker(store, []string{secret}, nil)
		started := time.Now()
		for i := range accounts {
			a, err := tracker.Assess(b.Context(), by(fmt.Sprint("user", i), fmt.Sprintf("10.%d.%d.%d", i>>8&255, i&255, i>>16), 1).in("DE", 0, 52, 13, 20), Attempted, time.Now())
			if err == nil {
				err = a.Settle(b.Context(), succeeded, time.Now())
			}
			if err != nil {
				b.Fatal(err)
			}
		}
		b.ReportMetric(float64(time.Since(started).Microseconds())/accounts, "µs/login")
		status, _ := os.ReadFile("/proc/self/status")
		peak, _ := strconv.ParseFloat(string(regexp.MustCompile(`VmHWM:\s*(\d+)`).FindSubmatch(status)[1]), 64)
		b.ReportMetric(peak*1024/1e6, "MB-peak")
		_ = store.Close()
		var size int64
		files, _ := fs.Glob(os.DirFS(dir), "db/*")
		for _, name := range files {
			if info, err := fs.Stat(os.DirFS(dir), name); err == nil {
				size += info.Size()
			}
		}
		b.ReportMetric(float64(size)/1e6, "MB-disk")
	}
}
