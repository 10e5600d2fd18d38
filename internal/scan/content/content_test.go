package content

import (
	"fmt"
	"math"
	"reflect"
	"strings"
	"testing"
)

const pitch = "Hi, I noticed your website is not ranking on Google. We offer affordable SEO services and can send you a free audit. Interested?"

func TestKindsLanguagesAndFlags(t *testing.T) {
	for text, want := range map[string]string{
		"Hello, I'm interested in your product": "genuine en []",
		"My invoice is overdue because the payment link fails. Please call me on +44 20 7946 0018, it is urgent.": "genuine en [phone_number]",
		"Guten Tag, ich habe meine Bestellung noch nicht erhalten. Können Sie bitte nachsehen?":                   "genuine de []",
		"注文した商品がまだ届いていません。確認をお願いします。":                                                                             "genuine ja []",
		pitch: "cold_email en []",
		"Dear friend, my late client left $9.5 million and I need you to stand as next of kin. Send your bank details to claim the funds.": "fraud en []",
		`Best online casino bonus, 200 free spins <a href="https://a.example">play now</a> https://b.example www.c.example and win`:        "spam en [link many_links markup]",
		" \u200b ": "genuine und []",
	} {
		r, kind, sum := BuiltIn().Judge(text), "genuine", 0.0
		for label, share := range r.Categories {
			if sum += share; share > 0.5 {
				kind = label
			}
		}
		if got := fmt.Sprint(kind, " ", r.Language, " ", r.Flags); got != want || math.Abs(sum-r.Unwanted) > 1e-6 {
			t.Errorf("%q: got %s (%+v), want %s", text, got, r, want)
		}
	}
}

func TestTheSameTextWrittenDifferently(t *testing.T) {
	want := BuiltIn().Judge(pitch)
	for _, text := range []string{"\ufeff" + pitch, strings.ReplaceAll(pitch, " ", "\r\n"), strings.ReplaceAll(pitch, "SEO", "Ｓ\u200bE&#79;")} {
		if got := BuiltIn().Judge(text); !reflect.DeepEqual(got, want) {
			t.Errorf("%q: got %+v, want %+v", text, got, want)
		}
	}
}

func TestWhatALinkChanges(t *testing.T) {
	const shared, promoted = ": https://www.dropbox.com/scl/fi/q8w7/plan.pdf?rlkey=a1", " https://www.twitch.tv/someone"
	for _, text := range []string{"", pitch, "Here is the drawing"} {
		if got, want := BuiltIn().Judge(text+shared).Unwanted, BuiltIn().Judge(text).Unwanted; got != want {
			t.Errorf("%q with a shared file: got %v, want %v", text, got, want)
		}
	}
	for text, isHeld := range map[string]bool{
		promoted: true, "www.cheap-casino.example": true, "follow me" + promoted: true,
		"Could you quote for moving our office in May? Our site is https://www.brook-legal.example": false,
		"I saw the table on your page and would like to order two of them." + promoted:              false,
	} {
		if got := BuiltIn().Judge(text).Unwanted; got >= 0.55 != isHeld {
			t.Errorf("%q: got %v", text, got)
		}
	}
}

func TestASiteWhoseCustomersSendBareLinksCanTeachIt(t *testing.T) {
	var examples []Example
	for i := range 40 {
		examples = append(examples, Example{Text: fmt.Sprintf("https://shop%d.example/", i)}, Example{Text: fmt.Sprint(pitch, i), Label: 1})
	}
	adapted, err := Parse(BuiltIn().Adapt(examples).File())
	if err != nil {
		t.Fatal(err)
	}
	if got := adapted.Judge("https://another.example/").Unwanted; got > 0.3 {
		t.Errorf("got %v", got)
	}
}

func TestADamagedModelIsRefused(t *testing.T) {
	for _, data := range [][]byte{nil, builtIn[:len(builtIn)/2], []byte("riskgate model 1")} {
		if _, err := Parse(data); err == nil {
			t.Errorf("%d bytes were taken for a model", len(data))
		}
	}
}
