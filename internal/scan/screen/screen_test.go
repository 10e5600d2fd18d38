package screen

import (
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/internal/account"
	"github.com/riskgate/caddy-riskgate/internal/scan/email"
)

func TestWhereEachFormSignalStarts(t *testing.T) {
	loaded := time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)
	filled := func(in time.Duration) (f Findings) { f.AddFillTime(loaded, loaded.Add(in)); return f }
	aged := func(days float64) (f Findings) { f.AddEmail(email.Report{}, &days); return f }
	after := func(s account.Signups) (f Findings) { f.AddSignups(s); return f }
	for signal, sides := range map[evaluate.Signal][2]Findings{
		evaluate.FastFill:      {filled(2*time.Second - 1), filled(2 * time.Second)},
		evaluate.NewDomain:     {aged(89.9), aged(90)},
		evaluate.ManySignups:   {after(account.Signups{FromAddress: 4}), after(account.Signups{FromAddress: 3})},
		evaluate.ReusedMailbox: {after(account.Signups{ToMailbox: 1}), after(account.Signups{})},
	} {
		if len(sides[0]) != 1 || sides[0][0].Signal != signal || len(sides[1]) != 0 {
			t.Errorf("%s: %+v", signal, sides)
		}
	}
	if week, older := aged(7)[0].Factor, aged(8)[0].Factor; week != 1 || older >= 1 {
		t.Errorf("a domain weighs %v at a week, and %v a day later", week, older)
	}
}
