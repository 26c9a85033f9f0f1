package aka

import (
	"encoding/hex"
	"strings"
	"testing"

	"github.com/ivsd/ivsd/ims/internal/field"
)

const nonce = "I1U8vpY3qJ0hiuZNrke/NaponGSDULm5pKgEOsB6p+A="

func unhex(s string) []byte {
	b, _ := hex.DecodeString(s)
	return b
}

// RES, CK and IK are those of TS 35.208's test set 1. The responses were
// computed from the RFCs' formulas with Python's hashlib.
func TestResponses(t *testing.T) {
	for params, want := range map[string]string{
		`algorithm=AKAv1-MD5`:                                   `response="631551f763cfdf02e70a021775e0e4d0",algorithm=AKAv1-MD5`,
		`algorithm=AKAv1-MD5,qop="auth-int, auth"`:              `response="07c2826a6394fd524b03654b6ab56567",algorithm=AKAv1-MD5,qop=auth,nc=00000001,cnonce="cn"`,
		`ALGORITHM = "akav1-md5" ,qop=auth-int, opaque="a,\"b"`: `response="15eaf8ad4b40e87582622f5fc6680962",algorithm=akav1-md5,opaque="a,\"b",qop=auth-int,nc=00000001,cnonce="cn"`,
		`algorithm=AKAv2-SHA-256,qop="auth"`:                    `response="a7a550a5b337d24030270a806863a5277f2d6907a91d023e25b86a57a934f993",algorithm=AKAv2-SHA-256,qop=auth,nc=00000001,cnonce="cn"`,
	} {
		ch, err := Choose([]string{`Digest realm="realm",nonce="` + nonce + `",` + params})
		if err != nil || hex.EncodeToString(ch.RAND[:]) != "23553cbe9637a89d218ae64dae47bf35" || hex.EncodeToString(ch.AUTN[:]) != "aa689c648350b9b9a4a8043ac07aa7e0" {
			t.Fatalf("%s: %+v, %v", params, ch, err)
		}
		c := Credentials{Username: "user", Domain: "home"}
		c.Accept(ch, unhex("a54211d5e3ba50bf"), unhex("b40ba9a3c58b2a05bbf0d987b21bf8cb"), unhex("f769bcd751044604127672711c6d3441"))
		if got := c.Authorization("cn"); got != `Digest username="user",realm="realm",uri="sip:home",nonce="`+nonce+`",`+want {
			t.Errorf("%s: %s", params, got)
		}
		if again := c.Authorization("cn"); ch.qop != "" && !strings.Contains(again, "nc=00000002") {
			t.Errorf("%s: the second use has %s", params, again)
		}
	}
}

func TestTheTopmostSupportedChallengeCounts(t *testing.T) {
	with := func(rest string) string { return `Digest nonce="` + nonce + `",algorithm=` + rest }
	unusable := []string{with("SHA-256"), with("AKAv1-MD5,qop=other"), `Digest nonce="c2hvcnQ=",algorithm=AKAv1-MD5`, "Basic realm=x", ""}
	if _, err := Choose(unusable); err == nil {
		t.Error("an unusable challenge was chosen")
	}
	if ch, _ := Choose(append(unusable, with("AKAv2-SHA-256"), with("AKAv1-MD5"))); ch.name != "AKAv2-SHA-256" {
		t.Errorf("chose %q", ch.name)
	}
}

func FuzzChallenge(f *testing.F) {
	f.Add(`Digest realm="a\"b",nonce="` + nonce + `",algorithm=AKAv1-MD5,qop="auth",opaque="x"`)
	f.Fuzz(func(t *testing.T, line string) {
		ch, err := Choose([]string{line})
		if err != nil {
			return
		}
		var c Credentials
		c.Resynchronise(ch, []byte{1})
		pairs := field.Split(strings.TrimPrefix(c.Authorization("cn"), "Digest "), ',')
		realm := field.Find(pairs, "realm")
		if auts := field.Find(pairs, "auts"); realm != ch.realm || auts != "AQ==" {
			t.Errorf("the challenge's text has escaped its quotes: %q", pairs)
		}
	})
}
