package evaluate

import (
	"strings"
	"testing"
)

func TestTheOldestBrowsersThatAreNotOutdated(t *testing.T) {
	for userAgent, want := range map[string]bool{
		chrome(75): true, chrome(76): false, safari("16.3"): true, safari("16.4"): false,
		strings.ReplaceAll(firefox, "140", "89"): true, strings.ReplaceAll(firefox, "140", "90"): false,
	} {
		if got := names(new(Engine).Validate(pageLoad("User-Agent", userAgent))); strings.Contains(got, "OutdatedBrowser") != want {
			t.Errorf("%s: %s", userAgent, got)
		}
	}
}

func TestClientHintsAreExpectedFromChromium90(t *testing.T) {
	for version, want := range map[int]string{89: "", 90: "UnusualFingerprint"} {
		if got := names(new(Engine).Validate(pageLoad("User-Agent", chrome(version), "Sec-Ch*", ""))); got != want {
			t.Errorf("%d: %s", version, got)
		}
	}
}

func TestARatesWeightDoublesPastFiveTimesItsLimit(t *testing.T) {
	for rates, want := range map[Rates]int{
		{Address: 30_000}: 30, {Address: 30_001}: 60, {Alike: 3000}: 30, {Alike: 3001}: 60, {Visitor: 7500}: 30, {Visitor: 7501}: 60,
	} {
		request := pageLoad()
		request.Rates = rates
		if result := (&Engine{HighRate: DefaultHighRate}).Validate(request); result.Score(nil).Total != want {
			t.Errorf("%+v: %v", rates, result.Findings)
		}
	}
}
