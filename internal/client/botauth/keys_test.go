package botauth

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/base64"
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/evaluate"
)

func TestAKeyIsFoundByThumbprintOrKidWhileItIsInForce(t *testing.T) {
	// The key and its thumbprint are those of RFC 8037, appendix A.
	const key, thumbprint = `"kty":"OKP","crv":"Ed25519","x":"11qYAYKxCrfVS_7TyWQHOg7hcvPapiMlrwIaaPcHURo"`, "kPrK_qmxVWaYVA9wwBF6Iuo3vVzz7TxHCTwXBygrS4k"
	for members, want := range map[string]bool{
		``: true, `,"nbf":1899999999,"exp":1900000001`: true, `,"nbf":1800000000000,"exp":2000000000000`: true, `,"exp":1e300`: true,
		`,"exp":1900000000`: false, `,"exp":0`: false, `,"exp":1800000000000`: false, `,"nbf":1900003600`: false,
	} {
		keys, err := ParseKeys([]byte(`{"keys":[{` + key + `,"kid":"short"` + members + `}]}`))
		if err != nil {
			t.Fatal(err)
		}
		for id, want := range map[string]bool{thumbprint: want, "short": want, "other": false, "": false} {
			if found := keys.find(id, time.Unix(1_900_000_000, 0)) != nil; found != want {
				t.Errorf("%q with %s: found is %v", id, members, found)
			}
		}
	}
}

func TestWhereAnAgentsKeysAre(t *testing.T) {
	for agent, want := range map[string][2]string{
		"https://A.example:443/":            {"https://a.example", "https://a.example" + directoryPath},
		"https://a.example" + directoryPath: {"https://a.example", "https://a.example" + directoryPath},
		"https://a.example/k.json?v=1":      {"https://a.example/k.json", "https://a.example/k.json?v=1"},
	} {
		if got := [2]string{Identifier(agent), KeysURL(agent)}; got != want {
			t.Errorf("%s: %v", agent, got)
		}
	}
}

func TestTheOtherAlgorithms(t *testing.T) {
	base := []byte("base")
	short, long := sha256.Sum256(base), sha512.Sum384(base)
	signECDSA := func(curve elliptic.Curve, digest []byte) (crypto.PublicKey, []byte) {
		key, _ := ecdsa.GenerateKey(curve, rand.Reader)
		r, s, _ := ecdsa.Sign(rand.Reader, key, digest)
		return key.Public(), append(r.FillBytes(make([]byte, len(digest))), s.FillBytes(make([]byte, len(digest)))...)
	}
	for algorithm, sign := range map[string]func() (crypto.PublicKey, []byte){
		"ecdsa-p256-sha256": func() (crypto.PublicKey, []byte) { return signECDSA(elliptic.P256(), short[:]) },
		"ecdsa-p384-sha384": func() (crypto.PublicKey, []byte) { return signECDSA(elliptic.P384(), long[:]) },
		"rsa-v1_5-sha256": func() (crypto.PublicKey, []byte) {
			key, _ := rsa.GenerateKey(rand.Reader, 2048)
			signature, _ := rsa.SignPKCS1v15(nil, key, crypto.SHA256, short[:])
			return key.Public(), signature
		},
	} {
		key, signature := sign()
		if !holds(algorithm, key, base, signature) {
			t.Errorf("%s does not verify", algorithm)
		}
		if holds(algorithm, key, []byte("other"), signature) || holds(algorithm, key, base, signature[1:]) || holds("ed25519", key, base, signature) {
			t.Errorf("%s verifies what it should not", algorithm)
		}
	}
}

func TestOneGoodSignatureAmongTheFirstFourIsEnough(t *testing.T) {
	public, private, _ := ed25519.GenerateKey(nil)
	agents := Agents{"https://agent.example": func() Keys { return Keys{{label: "k", public: public}} }}
	const input = `("@authority" "signature-agent");created=0;expires=60;keyid="k";tag="web-bot-auth"`
	signature := ed25519.Sign(private, []byte("\"@authority\": a.example\n\"signature-agent\": \"https://agent.example\"\n\"@signature-params\": "+input))
	for bad, want := range map[int]evaluate.ProofState{3: evaluate.Proven, 4: evaluate.Disproven} {
		header := http.Header{"Signature-Agent": {`"https://agent.example"`}, "Signature": {"good=:" + base64.StdEncoding.EncodeToString(signature) + ":"}}
		for i := range bad {
			header.Add("Signature-Input", fmt.Sprint("bad", i, "=", input))
		}
		header.Add("Signature-Input", "good="+input)
		if got := agents.Verify(Message{Scheme: "https", Host: "a.example", Header: header}, time.Unix(1, 0)); got.State != want {
			t.Errorf("after %d bad ones: %+v", bad, got)
		}
	}
}
