package content

import (
	"slices"
	"strings"
	"unicode"
)

// common has words that short messages are full of. Earlier languages win a tie.
var common = [][2]string{
	{"en", "the and to of is are you your i im we my for with have this that it on can would please hello hi thanks in a do not me our"},
	{"de", "der die das und ich sie ist nicht ein eine mit für wir ihre ihr zu bitte hallo danke haben auf den von in es mein meine guten wie"},
	{"fr", "le la les et je vous est pas un une des pour nous votre vos de du que bonjour merci avec sur en mon ma au jai ce"},
	{"es", "el la los las y de que es no un una para por con su mi hola gracias en del se al me quiero tengo puedo lo"},
	{"pt", "o a os as e de que é não um uma para por com seu sua meu minha olá obrigado obrigada em do da no na você vocês gostaria"},
	{"it", "il la le gli e di che è non un una per con sono mio mia vostro buongiorno ciao grazie in del della ho vorrei si i al"},
	{"nl", "de het een en ik u is niet van voor met wij we uw mijn hallo bedankt graag op te dat je jullie kan in zijn"},
	{"pl", "i w z na nie się jest do że czy to dzień dobry proszę dziękuję dla mam państwa jak o"},
	{"sv", "och jag är att det en ett för med på inte vi hej tack har av till ni min i som"},
	{"tr", "ve bir bu için ile merhaba teşekkürler mı mi var ben çok da de istiyorum lütfen"},
	{"id", "dan yang saya untuk dengan di ini tidak anda kami apakah terima kasih ada bisa dari"},
}

var speakers = func() map[string][]int {
	byWord := map[string][]int{}
	for i, entry := range common {
		for word := range strings.FieldsSeq(entry[1]) {
			byWord[word] = append(byWord[word], i)
		}
	}
	return byWord
}()

var scripts = []struct {
	code  string
	table *unicode.RangeTable
}{
	{"ja", unicode.Hiragana}, {"ja", unicode.Katakana}, {"zh", unicode.Han}, {"ko", unicode.Hangul}, {"ru", unicode.Cyrillic},
	{"ar", unicode.Arabic}, {"he", unicode.Hebrew}, {"el", unicode.Greek}, {"hi", unicode.Devanagari}, {"th", unicode.Thai},
}

func isCyrillic(r rune) bool { return r >= 0x400 && r <= 0x4ff }

// language goes by the script, and in Latin by common words.
func language(words []string) string {
	votes, byScript := make([]float64, len(common)), map[string]int{}
	for _, word := range words {
		for _, i := range speakers[word] {
			votes[i] += 1 / float64(len(speakers[word]))
		}
		for _, script := range scripts {
			if word[0] > unicode.MaxASCII && strings.ContainsFunc(word, func(r rune) bool { return unicode.Is(script.table, r) }) {
				byScript[script.code]++
			}
		}
	}
	for _, script := range scripts {
		if count := byScript[script.code]; count*4 > len(words) || script.code == "ja" && count*10 > len(words) {
			if script.code == "ru" && strings.ContainsAny(strings.Join(words, ""), "іїєґ") {
				return "uk"
			}
			return script.code
		}
	}
	if most := slices.Max(votes); most > 0 {
		return common[slices.Index(votes, most)][0]
	}
	return "und"
}
