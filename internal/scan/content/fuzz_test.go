package content

import (
	"bytes"
	"encoding/binary"
	"math"
	"slices"
	"testing"
)

// Only the head of a file is varied. The rest is megabytes of weights, and any value is good there.
func FuzzParseModel(f *testing.F) {
	head, _ := binary.Append([]byte(magic), binary.LittleEndian, slices.Concat(BuiltIn().Bias[:], BuiltIn().Scale[:]))
	weights := bytes.Repeat([]byte{0x7f, 0x80, 0, 1}, binary.Size(&BuiltIn().parameters)/4)[len(head)-len(magic):]
	weights = append(weights, make([]byte, binary.Size(&BuiltIn().links))...)
	f.Add(head)
	f.Add(head[:len(head)-1])
	f.Add(slices.Concat(head[:len(head)-4], []byte{0, 0, 0xc0, 0x7f}))
	words, _ := tokens("Win a prize at www.a.example now")
	f.Fuzz(func(t *testing.T, given []byte) {
		m, err := Parse(slices.Concat(given, weights))
		if err != nil {
			return
		}
		if len(given) > len(head) || !bytes.HasPrefix(given, []byte("riskgate model ")) {
			t.Fatal("a file of another size or format was accepted")
		}
		unwanted, kinds := m.predict(m.logitsOf(features(words)), 1)
		for _, p := range append(kinds, unwanted) {
			if math.IsNaN(p) || p < 0 || p > 1+1e-9 {
				t.Errorf("%v is no probability", p)
			}
		}
	})
}
