package history

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"

	"golang.org/x/text/language"
	"golang.org/x/text/language/display"
)

// notInUse are codes that Unicode knows but ISO 3166 has withdrawn or only reserved, so no address has them.
const notInUse = "AC AN CP CQ CS DG EA EZ FQ FX IC NT PC SU TA UN YU"

// otherNames are what people call countries, besides their English names and three-letter codes.
var otherNames = map[string]string{
	"uk": "GB", "britain": "GB", "great britain": "GB", "england": "GB", "scotland": "GB", "wales": "GB",
	"america": "US", "united states of america": "US",
	"el": "GR", "ja": "JP", "ko": "KR", "korea": "KR", "zh": "CN", "cs": "CZ", "czech republic": "CZ", "da": "DK",
	"holland": "NL", "the netherlands": "NL", "uae": "AE", "türkiye": "TR", "turkiye": "TR",
	"russian federation": "RU", "viet nam": "VN", "ivory coast": "CI",
}

// countries has the English name of each code.
var countries = sync.OnceValue(func() map[string]string {
	names := map[string]string{}
	for first := 'A'; first <= 'Z'; first++ {
		for second := 'A'; second <= 'Z'; second++ {
			code := string([]rune{first, second})
			region, err := language.ParseRegion(code)
			if err == nil && region.IsCountry() && region.Canonicalize().String() == code && !strings.Contains(notInUse, code) {
				names[code] = display.English.Regions().Name(region)
			}
		}
	}
	return names
})

// CountryCode returns the code of a country as [Snapshot.Country] names it, or "".
func CountryCode(name string) string {
	for code, english := range countries() {
		if english == name {
			return code
		}
	}
	return ""
}

// ParseCountry returns a two-letter code of ISO 3166 in capitals. If the text is none,
// the error names the code that was likely meant.
func ParseCountry(text string) (string, error) {
	code := strings.ToUpper(strings.TrimSpace(text))
	if _, known := countries()[code]; known {
		return code, nil
	}
	if likely := likelyCountry(strings.ToLower(code)); likely != "" {
		return "", fmt.Errorf("%.40q is not a country code: for %s, write %s", text, countries()[likely], likely)
	}
	return "", fmt.Errorf("%.40q is not a country code: write the two letters of ISO 3166, such as DE or US", text)
}

func likelyCountry(lower string) string {
	if code, ok := otherNames[lower]; ok {
		return code
	}
	if region, err := language.ParseRegion(lower); err == nil && countries()[region.Canonicalize().String()] != "" {
		return region.Canonicalize().String()
	}
	if len(lower) < 3 {
		return ""
	}
	// The shortest name wins, so that Niger is not taken for Nigeria.
	likely := ""
	for _, code := range slices.Sorted(maps.Keys(countries())) {
		name := countries()[code]
		if _, ok := cutPrefixFold(name, lower); ok && (likely == "" || len(name) < len(countries()[likely])) {
			likely = code
		}
	}
	return likely
}
